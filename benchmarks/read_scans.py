"""Read a site's scans with whichever Sunfield is on the path. `benchmarks.further_scans` runs this file as a script.

Its argument is JSON, with the `grid`, the `source` table, and the `periods` to read. It reads the next period at each
line of its input, and prints a line of JSON with the cost and a digest of the images.
"""

import hashlib
import json
import sys
import time
from datetime import datetime

from schemas.sources import source_class
from sunfield.grid import Grid
from sunfield.imagery.scenes import Source, Unreadable


def read_period(source: Source, start: datetime, end: datetime) -> dict[str, object]:
    started = time.perf_counter()
    cpu_started = time.process_time()
    scenes = source.scenes(start, end)
    source.fetch(scenes)

    digest = hashlib.sha256()
    for image in source.read(scenes):
        if isinstance(image, Unreadable):
            sys.exit(image.reason)
        digest.update(repr(image.scan).encode())
        for values in (image.reflectance, *image.infrared.values()):
            digest.update(values.tobytes())

    return {
        "scans": len(scenes),
        "seconds": time.perf_counter() - started,
        "cpu_seconds": time.process_time() - cpu_started,
        "stated_bytes": sum(scene.download_bytes for scene in scenes),
        "digest": digest.hexdigest(),
    }


def main() -> None:
    task = json.loads(sys.argv[1])
    source = source_class(task["source"]).model_validate(task["source"]).build(Grid(**task["grid"]))
    for start, end in task["periods"]:
        sys.stdin.readline()
        cost = read_period(source, datetime.fromisoformat(start), datetime.fromisoformat(end))
        print(json.dumps(cost), flush=True)


if __name__ == "__main__":
    main()
