site_name: bayes_le
site_description: Life expectancy with honest uncertainty, from complete or incomplete data
theme: readthedocs
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/cards.py]
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            heading_level: 3
            members_order: source
            inherited_members: true
            filters: ["!^_"]
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
nav:
  - Getting started: index.md
  - Using it:
      - models.md
      - input.md
      - priors.md
      - results.md
      - life-tables.md
      - small-areas.md
      - batches.md
      - prototyping.md
      - troubleshooting.md
  - Evidence:
      - paper.md
      - formula-error.md
      - accuracy.md
      - speed.md
  - Model cards:
      - models/census/README.md
      - models/life_table/README.md
      - models/pooled/README.md
      - models/cohort/README.md
      - models/rao_carey/README.md
  - Reference:
      - api.md
      - architecture.md
