site_name: robustcost
theme:
  name: readthedocs
  highlightjs: false
strict: true
validation:
  anchors: warn
  omitted_files: warn
exclude_docs: "*.py"
extra_css: [style.css]
hooks: [docs/hooks.py]
markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
nav:
  - index.md
  - analysis.md
  - combining.md
  - knowledge.md
  - reports.md
  - plots.md
  - sharpening.md
  - goodness.md
  - intervals.md
  - searches.md
  - data.md
  - hepdata.md
  - pyhf.md
  - toys.md
  - choosing.md
  - method.md
  - performance.md
  - glossary.md
  - api.md
  - contributing.md
  - search-internals.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
