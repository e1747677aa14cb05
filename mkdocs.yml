site_name: dsindy
site_description: Find the differential equations behind noisy time series
use_directory_urls: false
exclude_docs: /theme/hooks.py
hooks: [docs/theme/hooks.py]
extra_css: [theme/style.css]
extra: {generator: false}
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false  # they would come from another site
  icon: {logo: material/sine-wave}
  palette: {primary: blue grey, accent: deep orange}
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as GitHub's

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-fit.md
      - tutorials/epidemic.md
      - tutorials/population.md
      - tutorials/field.md
      - tutorials/own-method.md
  - Fitting:
      - Your measurements: measurements.md
      - files.md
      - Noise and inputs: noise.md
      - laws.md
      - search.md
      - Written equations: equations.md
      - Doses and delays: events.md
      - Populations: populations.md
      - Fields: fields.md
      - petab.md
      - models.md
  - Comparing methods:
      - sweeps.md
      - Your own methods: own-methods.md
      - Systems and noise: experiments.md
      - clusters.md
      - Reports: report.md
  - Methods and results:
      - The default method: likelihood.md
      - methods.md
      - accuracy.md
      - real-data.md
      - speed.md
      - paper.md
  - Reference:
      - reference/python.md
      - reference/models.md
      - reference/command.md
      - reference/sweep.md
      - reference/saved-models.md
      - store.md
      - contributing.md
