# Each target builds the tools that it needs, once, into ~/.cache/dueline.

export CGO_ENABLED := 0

.DEFAULT_GOAL := help
.PHONY: help build generate generate-api generate-manifests generate-bpf lint test demo e2e image

IMAGE ?= dueline:dev
VERSION ?=
LDFLAGS := $(if $(VERSION),-X github.com/dueline/dueline/internal/version.release=$(VERSION))

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "  %-20s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## Build bin/dueline
	go build -ldflags '$(LDFLAGS)' -o bin/dueline ./cmd/dueline

generate: generate-api generate-bpf ## Regenerate everything that is generated

generate-api: ## Regenerate the deep copies and the CRDs
	"$$(hack/tool.sh controller-gen)/controller-gen" object crd paths=./api/... output:crd:dir=config/crd
