version: "2"

run:
  tests: true
  build-tags: [lab]

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - makezero
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usetesting
    - wastedassign
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
        - name: error-naming
        - name: error-strings
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: var-naming
    depguard:
      rules:
        internal:
          files: ["**/internal/**", "!**/cmd/**", "!$test"]
          deny:
            - pkg: github.com/treecast/treecast$
              desc: imports point down; the root package is above internal/
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt, goimports]
