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
      # Imports point down the list in docs/design.md.
      rules:
        internal:
          files: ["**/internal/**", "!**/cmd/**", "!$test"]
          deny:
            - pkg: github.com/treecast/treecast$
        tree:
          files: ["**/internal/tree/**", "!$test"]
          list-mode: strict
          allow: [cmp, math$, slices, time]
        below-sshboot:
          files: ["**/internal/**", "!**/cmd/**", "!$test", "!**/internal/sshboot/**"]
          deny:
            - pkg: github.com/treecast/treecast/internal/sshboot
        below-relay:
          files: ["**/internal/**", "!**/cmd/**", "!$test", "!**/internal/sshboot/**", "!**/internal/relay/**", "!**/internal/jobs/**"]
          deny:
            - pkg: github.com/treecast/treecast/internal/relay
            - pkg: github.com/treecast/treecast/internal/jobs
        below-transfer:
          files: ["**/internal/**", "!**/cmd/**", "!$test", "!**/internal/sshboot/**", "!**/internal/relay/**", "!**/internal/jobs/**", "!**/internal/transfer/**"]
          deny:
            - pkg: github.com/treecast/treecast/internal/transfer
        below-overlay:
          files: ["**/internal/**", "!**/cmd/**", "!$test", "!**/internal/sshboot/**", "!**/internal/relay/**", "!**/internal/jobs/**", "!**/internal/transfer/**", "!**/internal/overlay/**", "!**/internal/nat/**"]
          deny:
            - pkg: github.com/treecast/treecast/internal/overlay
            - pkg: github.com/treecast/treecast/internal/nat
        below-session:
          files: ["**/internal/**", "!**/cmd/**", "!$test", "!**/internal/sshboot/**", "!**/internal/relay/**", "!**/internal/jobs/**", "!**/internal/transfer/**", "!**/internal/overlay/**", "!**/internal/nat/**", "!**/internal/session/**", "!**/internal/flow/**"]
          deny:
            - pkg: github.com/treecast/treecast/internal/session
            - pkg: github.com/treecast/treecast/internal/flow
        below-source:
          files: ["**/internal/**", "!**/cmd/**", "!$test", "!**/internal/sshboot/**", "!**/internal/relay/**", "!**/internal/jobs/**", "!**/internal/transfer/**", "!**/internal/overlay/**", "!**/internal/nat/**", "!**/internal/session/**", "!**/internal/flow/**", "!**/internal/source/**", "!**/internal/store/**", "!**/internal/dataset/**"]
          deny:
            - pkg: github.com/treecast/treecast/internal/source
            - pkg: github.com/treecast/treecast/internal/store
            - pkg: github.com/treecast/treecast/internal/dataset
        below-transport:
          files: ["**/internal/**", "!**/cmd/**", "!$test", "!**/internal/sshboot/**", "!**/internal/relay/**", "!**/internal/jobs/**", "!**/internal/transfer/**", "!**/internal/overlay/**", "!**/internal/nat/**", "!**/internal/session/**", "!**/internal/flow/**", "!**/internal/source/**", "!**/internal/store/**", "!**/internal/dataset/**", "!**/internal/transport/**", "!**/internal/wire/**"]
          deny:
            - pkg: github.com/treecast/treecast/internal/transport
            - pkg: github.com/treecast/treecast/internal/wire
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt, goimports]
