site_name: twinpath
site_description: Simulate SDEs and price options on them to a stated accuracy
# Every page then opens from disk. Only the search needs a server.
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
extra_css: [site.css]
hooks: [tools/manual_site.py]
watch: [README.md, python]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - getting-started.md
      - accuracy.md
  - Models:
      - models.md
      - market-data.md
      - calibration.md
      - several-assets.md
      - own-sdes.md
  - Trades:
      - payoffs.md
      - products.md
      - cookbook.md
      - early-exercise.md
      - greeks.md
  - Methods:
      - choosing-a-method.md
      - method.md
      - learned-hedge.md
      - fitted-models.md
      - hard-sdes.md
      - benchmarks.md
  - Deployment:
      - embedding.md
      - clusters.md
  - Reference:
      - api.md
      - reference.md
      - architecture.md
