site_name: autonomic
strict: true
use_directory_urls: false # so that the site opens from a folder, with no server
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another site
  titles_only: true
extra_css: [site.css]
hooks: [docs/site_pages.py]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [lib, analysis]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            filters: ["!^_"]
            docstring_options:
              warnings: false # a type that a docstring leaves out is in the signature
nav:
  - Overview: index.md
  - Guides:
      - installing.md
      - upgrading.md
      - experimenter.md
      - lab-member.md
      - student.md
      - your-experiment.md
      - builder.md
      - importing.md
      - extending.md
      - glossary.md
  - Sessions:
      - console.md
      - participants.md
      - animals.md
      - sheets.md
      - scripting.md
      - ratings.md
      - frames.md
      - simulation.md
  - The rig:
      - rigs.md
      - devices.md
      - safety.md
  - Data and analysis:
      - data.md
      - sharing.md
      - analysis.md
      - questions.md
      - power.md
      - recordings.md
      - notebooks.md
  - Paradigms:
      - paradigms/white_noise.md
      - paradigms/oddball.md
      - paradigms/pictures.md
      - paradigms/sounds_and_pictures.md
      - paradigms/eyeblink.md
      - paradigms/threat.md
      - paradigms/brightness_curve.md
      - paradigms/pavlovian.md
      - paradigms/reward_choice.md
      - paradigms/fixation_training.md
      - paradigms/resting_states.md
      - paradigms/boundary_avoidance.md
      - paradigms/prepulse_inhibition.md
      - iaps.md
  - Methods:
      - methods/heartbeats.md
      - methods/heart-period.md
      - methods/pupil.md
      - methods/eyeblink.md
      - methods/peripheral.md
      - methods/response-models.md
      - methods/decoder.md
      - methods/statistics.md
  - API reference:
      - autonomic: api/autonomic.md
      - autonomic_analysis: api/autonomic_analysis.md
  - The project:
      - benchmarks.md
      - architecture.md
      - contributing.md
      - Licence: licence.md
