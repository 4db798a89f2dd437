site_name: parfemcouple
docs_dir: ..
site_dir: ../../build/site
exclude_docs: tools/
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
  navigation_depth: 2
hooks:
  - site_hooks.py
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
