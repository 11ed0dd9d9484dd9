"""The folder or S3 prefix that holds a domain.

From the bottom up:

- Bytes: `objects` is the interface, `folder` and `bucket` implement it, and `location` chooses between them.
- Arrays: `shards` encodes, `arrays` reads, `patches` merges new values into stored shards, and `metadata` describes.
- Contents: the `manifest`, the published `products` and `forecasts` with their `labels`, the `records` of days, and the
  images in `work` with their `image_records`. `format_1` upgrades old records as they are read.
- The whole: `domain` for writers, `reading` and `images` for users, and `retention` for deleting.

Writers are kept apart by the rules in `objects` and `lock`.
"""
