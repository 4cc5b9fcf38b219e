version: "2"
linters:
  default: standard
  enable: [copyloopvar, errorlint, intrange, misspell, nilerr, revive, unconvert, unparam, usetesting, wastedassign]
  settings:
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
      # avo is meant to read like assembly.
      - { linters: [revive], text: dot-imports, source: mmcloughlin/avo }
formatters:
  enable: [gofmt, goimports]
