site_name: bootadj
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
markdown_extensions:
  - admonition
  - tables
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            filters: ["!^_"]
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
not_in_nav: |
  evidence/*.md
nav:
  - Choosing a method: index.md
  - Methods:
      - align.md
      - observational.md
      - bootstrap.md
      - intervals.md
      - any-model.md
      - cavcm.md
      - two-sample.md
      - comparisons.md
      - sign-test.md
  - Using it:
      - formulas.md
      - results.md
      - diagnostics.md
      - after.md
      - tables.md
      - files.md
      - command-line.md
      - from-r.md
      - parallel.md
      - limits.md
  - evidence/index.md
  - reference.md
  - contributing.md
