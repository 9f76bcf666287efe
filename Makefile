# A thin front for Meson. Each target first installs the Debian packages that it is missing.
BUILD ?= build
PREFIX ?= /usr/local
FUZZ_SECONDS ?= 0

.PHONY: all install demo test vmtest lint sanitize fuzz soak bench deb debian13 lto arm64 clean

all:
	@scripts/packages build
	@[ -f $(BUILD)/build.ninja ] || meson setup $(BUILD)
	meson compile -C $(BUILD)

install: all
	meson configure $(BUILD) --prefix=$(abspath $(PREFIX))
	meson install -C $(BUILD)

demo: all
	@scripts/demo $(BUILD)

test:
	@scripts/packages build test
	@scripts/test $(BUILD)

vmtest:
	@scripts/packages build deb vm
	@scripts/vmtest $(BUILD) $(ONLY)

lint:
	@scripts/packages build test lint
	@scripts/lint

sanitize:
	@scripts/packages build test sanitize
	@scripts/test build-thread --suite threads -- -Db_sanitize=thread
	@scripts/test build-address -- -Db_sanitize=address,undefined

fuzz:
	@scripts/packages build sanitize
	@scripts/fuzz $(FUZZ_SECONDS)

soak: all
	$(BUILD)/mschub-bench soak $(ARGS)

bench: all
	$(BUILD)/mschub-bench $(ARGS)

deb:
	@scripts/packages build deb
	@scripts/deb

debian13:
	@scripts/packages deb
	@scripts/try-deb trixie

# The suites that use an embedded file, or a function that stands in for a library's.
lto:
	@scripts/packages build test
	@scripts/test build-lto --suite relay --suite nics --suite prefilter --suite http --suite cli -- -Db_lto=true

arm64:
	@scripts/packages build arm64
	@scripts/arm64

clean:
	rm -rf build build-*
