site_name: blockmend
site_dir: build/site
hooks: [docs/front_pages.py]
exclude_docs: "*.py\n__pycache__/"
# So that the site also reads from a disk, with no network.
use_directory_urls: false
theme: {name: mkdocs, highlightjs: false, color_mode: auto}
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
nav:
  - Home: index.md
  - Photographs: [symptoms.md, page.md, jpeg.md, tiles.md]
  - Ground stations: [ssdv.md, weather.md, jpeg2000.md]
  - video.md
  - Data sets: datasets.md
  - Compression: [compression.md, format.md]
  - Research: [concealment.md, networks.md, papers.md, research.md]
  - Reference: [reference.md, measurements.md, CHANGELOG.md]
  - Developing: [CONTRIBUTING.md, architecture.md, jpeg-internals.md]
