# The same tools, in the same versions, as `make lint`.
repos:
  - repo: local
    hooks:
      - id: lint
        name: make lint
        entry: make lint
        language: system
        types_or: [python, toml]
        pass_filenames: false
      - id: docs
        name: make docs
        entry: make docs
        language: system
        types: [markdown]
        pass_filenames: false
