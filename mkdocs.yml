site_name: bhs_jax
site_description: Thermodynamics of molecular fluids built from hard bodies
use_directory_urls: false # so that site/index.html opens without a server
exclude_docs: "*.py\n__pycache__/"
hooks: [docs/mathematics.py]
extra_css: [style.css]

theme:
  name: material
  font: false # nothing is fetched from elsewhere
  features: [navigation.sections, navigation.footer, content.code.copy]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/inherited_init.py]
            filters: ["!^_", "!^tree_(un)?flatten$"]
            members_order: source
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            separate_signature: true
            line_length: 80
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false # one line may describe several

nav:
  - Start: index.md
  - Tutorials:
      - From a SMILES: tutorials/from-smiles.md
      - From your own function: tutorials/from-own-function.md
      - From lab data: tutorials/from-lab-data.md
      - From the bulk to a surface: tutorials/from-bulk-to-surface.md
  - How to:
      - how-to/choosing-a-model.md
      - how-to/properties.md
      - how-to/molecules.md
      - how-to/real-fluids.md
      - how-to/any-fluid.md
      - how-to/phase-equilibria.md
      - how-to/fitting.md
      - how-to/data-files.md
      - how-to/simulation.md
      - how-to/terms.md
      - how-to/own-model.md
      - how-to/train-hard-fluid.md
      - how-to/command.md
      - how-to/run-fast.md
  - Theory:
      - theory/helmholtz-energy.md
      - theory/shape.md
      - theory/bonded-spheres.md
      - theory/fused-spheres.md
      - theory/convex-bodies.md
      - theory/hard-fluid.md
      - theory/soft-bodies.md
      - theory/back.md
      - theory/pc-saft.md
      - theory/predictor.md
      - theory/equilibria.md
      - theory/interfaces.md
      - theory/monte-carlo.md
      - theory/sources.md
  - Measured:
      - validation.md
      - speed.md
  - Reference:
      - reference/molecules.md
      - reference/hard-models.md
      - reference/real-models.md
      - reference/terms.md
      - reference/states.md
      - reference/equilibria.md
      - reference/interfaces.md
      - reference/fitting.md
      - reference/data.md
      - reference/simulation.md
