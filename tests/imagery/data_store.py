"""A mock of EUMETSAT's Data Store, with the four routes that eumdac needs for searching and downloading."""

from datetime import datetime, timedelta
from typing import NamedTuple

TOKEN = "token-8f3a"
_SEARCH_OPTIONS = "".join(f'<Parameter name="{name}"/>' for name in ("dtstart", "dtend", "sort", "set"))


class MockProduct(NamedTuple):
    start: datetime
    #: The content of each entry, by its name.
    entries: dict[str, bytes]


class MockDataStore:
    """An answer for `mock_service`, whose server the caller puts into `server`."""

    def __init__(self):
        self.server = None
        self.products = {}
        #: Functions that answer the next downloads in place of the store, one each.
        self.faults = []
        #: An account without the near-real-time licence is refused the last hour before `now`.
        self.now = datetime.max

    def add(self, start, entries):
        self.products[f"product-{start:%Y%m%d%H%M%S}"] = MockProduct(start, entries)

    def downloads(self):
        """List the requests for entries so far."""
        return [request for request in self.server.requests if request.route.endswith("/entry")]

    def __call__(self, request):
        if request.route == "/token":
            request.reply({"access_token": TOKEN, "expires_in": 3600})
        elif request.headers["Authorization"] != f"Bearer {TOKEN}":
            request.reply(status=401)
        elif request.route.endswith("/osdd"):
            request.reply(f'<a><Url type="application/json">{_SEARCH_OPTIONS}</Url></a>'.encode())
        elif request.route.endswith("/os"):
            self._search(request)
        elif self.faults:
            fault = self.faults.pop(0)
            fault(request)
        else:
            self._download(request)

    def _search(self, request):
        first = datetime.fromisoformat(request.query["dtstart"])
        last = datetime.fromisoformat(request.query["dtend"])
        features = []
        for name, product in self.products.items():
            if first <= product.start <= last:
                features.append(_feature(name, product, collection=request.query["pi"]))

        offset = int(request.query["si"])
        count = int(request.query["c"])
        request.reply({"totalResults": len(features), "features": features[offset : offset + count]})

    def _download(self, request):
        # The route ends in /products/NAME/entry.
        product = self.products[request.route.split("/")[-2]]
        is_on_the_hour = product.start.minute == 0
        if self.now - product.start < timedelta(hours=1) and not is_on_the_hour:
            request.reply(b"NRTLicense required to access this collection", status=403)
            return

        name = request.query["name"]
        request.reply_file(product.entries[name], {"Content-Disposition": f'attachment; filename="{name}"'})


def _feature(name, product, collection):
    start = product.start.isoformat()
    end = (product.start + timedelta(minutes=4)).isoformat()
    size_bytes = sum(len(content) for content in product.entries.values())
    titles = [*product.entries, "manifest.xml"]
    return {
        "id": name,
        "geometry": {},
        "properties": {
            "parentIdentifier": collection,
            "date": f"{start}Z/{end}Z",
            "updated": f"{start}Z",
            "extraInformation": {"md5": "0"},
            "productInformation": {"size": size_bytes // 1024},
            "links": {"sip-entries": [{"title": title} for title in titles]},
        },
    }
