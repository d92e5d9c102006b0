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
  - Worked analyses:
      - worked/demographer.md
      - worked/analyst.md
      - worked/ecologist.md
      - prototyping.md
      - pymc-models.md
      - examples/README.md
  - Guides:
      - models.md
      - input.md
      - periods-and-columns.md
      - priors.md
      - results.md
      - plots-and-reports.md
      - life-tables.md
      - completeness.md
      - small-areas.md
      - public-health.md
      - batches.md
      - troubleshooting.md
      - limits.md
  - Model cards:
      - models/life_table/README.md
      - models/combined/README.md
      - models/census/README.md
      - models/pooled/README.md
      - models/cohort/README.md
      - models/rao_carey/README.md
  - Evidence:
      - accuracy.md
      - speed.md
      - paper.md
      - formula-error.md
  - Reference:
      - glossary.md
      - references.md
      - api.md
      - architecture.md
