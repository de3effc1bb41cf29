site_name: pygmm
site_description: The generalized method of moments, with the calls, numbers and printouts of R's gmm package
use_directory_urls: false # so that the built site also opens from disk

theme:
  name: material
  font: false # the system's fonts: the site asks nothing of other hosts
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
      toggle: { icon: material/weather-night, name: Dark }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
      toggle: { icon: material/weather-sunny, name: Light }

extra_css: [style.css]
hooks: [vignettes/tools/equations.py]

markdown_extensions:
  - md_in_html
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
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
            extensions: [vignettes/tools/parameter_lists.py]
            heading_level: 3
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

nav:
  - Start: index.md
  - method.md
  - Coming from R:
      - scripts.md
      - porting.md
      - r-code.md
      - differences.md
      - r-functions.md
      - formulas.md
      - random-numbers.md
  - Vignettes:
      - vignettes/01_normal.md
      - vignettes/02_endogeneity.md
      - vignettes/03_arma.md
      - vignettes/04_stable.md
      - vignettes/05_capm.md
      - vignettes/06_wage.md
      - vignettes/07_euler.md
      - vignettes/08_ces.md
      - vignettes/09_probit.md
      - vignettes/10_simultaneous.md
      - vignettes/11_panel.md
      - vignettes/12_translog.md
      - vignettes/13_dynamic_panel.md
      - vignettes/14_simulated_moments.md
      - vignettes/15_covariance_structure.md
      - vignettes/16_steps.md
      - vignettes/17_factors.md
      - vignettes/18_taylor_rule.md
  - Manual:
      - covariance.md
      - optimiser.md
      - numerics.md
      - inference.md
      - resampling.md
      - systems.md
      - gel.md
      - extremum.md
      - steps.md
      - simulated-moments.md
      - time-series.md
      - breaks.md
      - factor-models.md
      - fixed-effects.md
      - panels.md
      - dynamic-panels.md
      - tables-and-plots.md
  - Reference:
      - api.md
      - speed.md
      - architecture.md
