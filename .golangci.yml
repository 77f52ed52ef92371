version: "2"
linters:
  default: standard
  enable:
    - errorlint
    - misspell
    - rowserrcheck
    - unconvert
    - unparam
    - usestdlibvars
  exclusions:
    rules:
      - path: _test\.go
        linters: [usestdlibvars, unparam]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
