export CGO_ENABLED = 0
# With the same flags, the program, its tests and its clones share one build cache.
export GOFLAGS += -trimpath

# SHORT=1 gives science, check-release and race a short form of each kind of check.
FORM = $(if $(SHORT),-short)

LINTER_VERSION = v2.15.0
LINTER = $(CURDIR)/bin/lint-$(LINTER_VERSION)/golangci-lint
GENERATOR = internal/num/kernel/gen

PREFIX = /usr/local

.PHONY: build install dist run test science check-release bench lint race generate check-generated

build:
	go build -o bin/enkf-mpi ./cmd/enkf-mpi

install: build
	scripts/lay-out bin/enkf-mpi "$(DESTDIR)$(PREFIX)"

# Archives for each system, and a Debian package, in dist/.
dist: build
	scripts/dist

# The default job. Pass more with ARGS, as in: make run ARGS='--set seed=2'
run:
	@scripts/install-tools run || true
	@$(MAKE) --no-print-directory build
	@if command -v mpirun >/dev/null; then \
		scripts/mpirun-local 2 bin/enkf-mpi run --out out/hm98 --overwrite $(ARGS); \
	else \
		echo "There is no mpirun, so the 2 ranks run in one process." >&2; \
		bin/enkf-mpi run --ranks 2 --out out/hm98 --overwrite $(ARGS); \
	fi

test:
	@scripts/install-tools test || echo "The tests that need them will skip." >&2
	go test -count=1 -timeout 30m -skip '^Test(Science|Release)' ./...

# The long experiments and checks: published scores, the papers, conservation laws and restarts.
science:
	go test -count=1 -timeout 60m $(FORM) -run '^TestScience' ./...

# The installs, the commands of the manual, the arm64 kernels, and the bindings against their headers.
check-release:
	@scripts/install-tools test && scripts/install-tools release || echo "The tests that need them will skip." >&2
	go test -count=1 -timeout 60m $(FORM) -run '^TestRelease' ./...

bench: build
	@scripts/install-tools bench || true
	go run ./bench $(ARGS)

lint: $(LINTER)
	go vet ./...
	GOARCH=arm64 go vet ./...
	go vet -C $(GENERATOR) .
	go vet -tags ruleguard ./scripts/lint
	$(LINTER) run
	cd $(GENERATOR) && $(LINTER) run --disable gocritic # whose rules need the main module

$(LINTER):
	GOBIN=$(@D) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)

race:
	@scripts/install-tools lint
	CGO_ENABLED=1 go test -count=1 -race -short -run '$(if $(SHORT),SameBitsHowever|EndsAll|BitsDoNot)' ./pkg/assim
	CGO_ENABLED=1 go test -count=1 -race -short ./pkg/comm/... ./internal/sys/collective ./pkg/transpose $(if $(SHORT),,./pkg/model/...)
	CGO_ENABLED=1 go test -count=1 -race ./cmd/enkf-mpi -run 'Scripts/$(if $(SHORT),layouts,(cases|layouts|masks|refusals))'

generate:
	go generate ./...

check-generated:
	@before=$$(cat internal/num/kernel/asm_* | cksum) && go generate ./internal/num/kernel && \
		test "$$before" = "$$(cat internal/num/kernel/asm_* | cksum)" || \
		{ echo "The assembly was not current: commit what 'make generate' writes." >&2; exit 1; }
