site_name: fdenv
site_description: Gymnasium environments and baselines for scheduling full-duplex mmWave backhaul
use_directory_urls: false # so that the pages also open as files
watch: [fdenv, agents]
hooks: [docgen/site/hooks.py] # it also makes the navigation

validation:
  absolute_links: warn
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false # the site asks no other host for anything
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.top, search.highlight, toc.follow]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }
extra_css: [site.css]

markdown_extensions:
  - pymdownx.arithmatex: { generic: true, block_syntax: [dollar], inline_syntax: [dollar] }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as GitHub does

plugins:
  - search: { separator: '[\s\-,:;=()\[\]"/]+|\.(?!\d)' } # so that duplex="half" is two words
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents]
          options:
            allow_inspection: false
            extensions: [docgen/site/members.py]
            heading_level: 3
            inherited_members: true
            line_length: 100
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
