site_name: femheat
theme: readthedocs
exclude_docs: __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - tutorial.md
  - problems.md
  - meshes.md
  - mesh-files.md
  - methods.md
  - results.md
  - exact.md
  - errors.md
  - fitting.md
  - table-files.md
  - examples.md
  - equations.md
  - verification.md
  - performance.md
  - architecture.md
  - api.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_source: false
