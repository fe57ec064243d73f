site_name: bayescount
site_description: Bayesian count and threshold time series
use_directory_urls: false # so that the built site also opens from a folder
hooks: [docs/site_pages.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.superfences
  - tables
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start: index.md
  - Worked answers:
      - answers/README.md
      - answers/unusual.md
      - answers/law.md
      - answers/flood.md
      - answers/gaps.md
      - answers/regimes.md
      - answers/many.md
  - Manual:
      - guide.md
      - auto.md
      - models.md
      - workflow.md
      - command-line.md
      - input.md
      - saved-fits.md
      - glossary.md
      - coming-from.md
  - Notebooks: notebooks/*.md
  - Models: models/*/README.md
  - Reference:
      - api.md
      - reference/models.md
      - reference/results.md
      - reference/functions.md
  - Evidence:
      - evaluation.md
      - samplers/README.md
  - contributing.md
