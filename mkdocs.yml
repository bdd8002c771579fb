site_name: pl_permfilter
site_description: Error mitigation for PennyLane
strict: true
use_directory_urls: false  # so that the built pages also open from the disk

theme:
  name: material
  font: false  # the site loads nothing from other hosts
  icon:
    logo: material/filter-variant
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

exclude_docs: |
  *.py
  __pycache__/

extra_css: [style.css]
hooks: [docs/hooks.py]
watch: [pl_permfilter]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
              warn_unknown_params: false  # the keys of **options are listed among the arguments
            extensions: [docs/hooks.py]
            filters: ["!^_"]
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start:
      - index.md
      - tutorial.md
      - glossary.md
  - Mitigation:
      - How-to guides:
          - mitigation/how-to/mitigate.md
          - mitigation/how-to/records.md
          - mitigation/how-to/counts.md
          - mitigation/how-to/own-data.md
          - mitigation/how-to/training.md
          - mitigation/how-to/shots.md
          - mitigation/how-to/ibm.md
          - mitigation/how-to/vendors.md
          - mitigation/how-to/paid-devices.md
          - mitigation/how-to/other-stacks.md
      - Explanations:
          - mitigation/explanation/theory.md
          - mitigation/explanation/designs.md
          - mitigation/explanation/schemes.md
          - mitigation/explanation/bias-model.md
          - mitigation/explanation/placement.md
          - mitigation/explanation/record-file.md
          - mitigation/explanation/sharp-bits.md
      - Results:
          - mitigation/results/real-devices.md
          - mitigation/results/comparison.md
          - mitigation/results/ibm-models.md
          - mitigation/results/counts.md
          - mitigation/results/experiments.md
          - mitigation/results/training.md
          - mitigation/results/chemistry.md
          - mitigation/results/designs.md
          - mitigation/results/paper.md
  - Simulators:
      - How-to guides:
          - simulators/how-to/mixed.md
          - simulators/how-to/trajectories.md
      - Explanations:
          - simulators/explanation/methods.md
      - Results:
          - simulators/results/speed.md
          - simulators/results/trajectories.md
  - MIMO detection:
      - How-to guides:
          - detection/how-to/mimo.md
          - detection/how-to/qaoa.md
          - detection/how-to/channel-files.md
          - detection/how-to/sweeps.md
      - Explanations:
          - detection/explanation/detectors.md
          - detection/explanation/files.md
      - Results:
          - detection/results/equal-shots.md
          - detection/results/error-rates.md
          - detection/results/files.md
  - Reference:
      - reference/index.md
      - reference/mitigation.md
      - reference/transforms.md
      - reference/filters.md
      - reference/noise.md
      - reference/mimo.md
      - reference/commands.md
  - Contributing: contributing.md
