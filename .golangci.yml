version: "2"
run:
  allow-parallel-runners: true
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - misspell
    - nolintlint
    - rowserrcheck
    - unconvert
    - usestdlibvars
  settings:
    misspell:
      mode: restricted # comments only: the detector's vocabulary is not English
    nolintlint:
      require-explanation: true
      require-specific: true
    staticcheck:
      # The defaults, less S1016: it would convert between DevTools messages that only happen to be alike.
      checks: [all, -ST1000, -ST1003, -ST1016, -ST1020, -ST1021, -ST1022, -S1016]
  exclusions:
    presets:
      - std-error-handling
formatters:
  enable:
    - gofmt
