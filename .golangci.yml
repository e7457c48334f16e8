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
      # Imports point down the map in docs/design.md. Each rule names the parts below a line, and the row above it.
      rules:
        product:
          files: ["!**/test/**", "!**/scripts/**", "!$test"]
          deny:
            - pkg: github.com/treecast/treecast/test
        state-machines:
          files: ["**/internal/{tree,flow/pick}/**", "!$test"]
          list-mode: strict
          allow: [cmp, math, slices, time, github.com/treecast/treecast/internal/transport/wire/spans]
        below-request:
          files: ["**/internal/{relay,transfer,overlay,nat,flow,dataset,transport,config,cred,text}/**", "!$test"]
          deny:
            - pkg: github.com/treecast/treecast$
            - pkg: github.com/treecast/treecast/internal/request
            - pkg: github.com/treecast/treecast/internal/launch
        below-relay:
          files: ["**/internal/{transfer,overlay,nat,flow,dataset,transport,config,cred,text}/**", "!$test"]
          deny:
            - pkg: github.com/treecast/treecast/internal/relay
        below-transfer:
          files: ["**/internal/{overlay,nat,flow,dataset,transport,config,cred,text}/**", "!$test"]
          deny:
            - pkg: github.com/treecast/treecast/internal/transfer
            - pkg: github.com/treecast/treecast/internal/tree
        below-flow:
          files: ["**/internal/{dataset,transport,config,cred,text}/**", "!$test"]
          deny:
            - pkg: github.com/treecast/treecast/internal/overlay
            - pkg: github.com/treecast/treecast/internal/nat
            - pkg: github.com/treecast/treecast/internal/flow
        below-dataset:
          files: ["**/internal/{transport,config,cred,text}/**", "!$test"]
          deny:
            - pkg: github.com/treecast/treecast/internal/dataset
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt, goimports]
