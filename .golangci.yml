version: "2"
linters:
  default: standard
  enable: [copyloopvar, errorlint, gocritic, intrange, lll, misspell, nilerr, revive, unconvert, unparam, usetesting, wastedassign]
  settings:
    lll: { line-length: 130, tab-width: 4 }
    gocritic:
      disable-all: true
      enabled-checks: [ruleguard]
      settings:
        ruleguard: { failOn: all, rules: "${config-path}/scripts/lint/rules.go" }
    errcheck:
      # Closing after a failure or after reading, cleaning up, and printing have nobody to tell.
      exclude-functions:
        - (*os.File).Close
        - (*text/tabwriter.Writer).Flush
        - (*github.com/enkf-mpi/enkf-mpi/internal/sys/netcdf.File).Close
        - (*github.com/enkf-mpi/enkf-mpi/internal/files/ensemble.current).Close
        - (*github.com/enkf-mpi/enkf-mpi/internal/files/output.Table).Close
        - os.Remove
        - os.RemoveAll
        - fmt.Fprintf
        - fmt.Fprintln
  exclusions:
    rules:
      # What pkg/ exports for the program's own use is deprecated for other users only.
      - { linters: [staticcheck], text: "SA1019: .*keeps working" }
      # avo is meant to read like assembly.
      - { linters: [revive], text: dot-imports, source: mmcloughlin/avo }
formatters:
  enable: [gofmt, goimports]
