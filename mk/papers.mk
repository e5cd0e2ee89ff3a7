# `make papers` runs the papers' experiments, and writes docs/papers.md's table and its plots.
# ONLY=toc-1 or ONLY=toc picks some; SEED=2 repeats them into $(BUILD)/papers/seed-2/.

PAPERS = AQMD_BUILD=$(abspath $(BUILD)) PYTHONPATH=tools PYTHONDONTWRITEBYTECODE=1 $(PYTHON)

.PHONY: papers test-papers
papers:
	$(Q)$(INSTALL_PACKAGES) build papers
	$(Q)$(MAKE) $(PARALLEL) $(BUILD)/aqmctl $(BUILD)/aqm-design
	$(Q)$(PAPERS) -m papers $(if $(SEED),--seed $(SEED)) $(ONLY)

test-papers: all
	$(Q)$(PAPERS) -m pytest -p no:cacheprovider tests/papers $(PYTEST_FLAGS)
