# Benchmarks every picture of a folder. Copy this file next to your data, or run it from here:
#
#     make                                    # the sample photos
#     make DATA=~/kodak PATTERN='*.png' METHODS=halrtc,tnn,ttnn DROP=0.5,0.9 SEEDS=5
#
# Each input gets its own table, so an interrupted run goes on where it stopped, and a new input
# costs only its own runs. A change of the settings redoes them all. File names can't hold spaces.
DATA ?= ../sample_media
PATTERN ?= *.clean.png
METHODS ?= halrtc,tnn,trnnm
DROP ?= 0.5,0.8
SEEDS ?= 2
OUT ?= results
TCINPAINT ?= tcinpaint

OPTIONS := --method $(METHODS) --drop $(DROP) --seeds $(SEEDS)
INPUTS := $(sort $(wildcard $(DATA)/$(PATTERN)))
$(if $(INPUTS),,$(error $(DATA) holds no $(PATTERN)))
TABLES := $(patsubst %,$(OUT)/inputs/%.csv,$(notdir $(INPUTS)))

.PHONY: always
.DELETE_ON_ERROR:

$(OUT)/all.csv: $(TABLES) always
	awk 'NR == 1 || FNR > 1' $(TABLES) > $@

$(OUT)/inputs/%.csv: $(DATA)/% $(OUT)/settings
	$(TCINPAINT) bench $< $(OPTIONS) --report $@

# Rewritten only when the settings differ from the last run's.
$(OUT)/settings: always
	@mkdir -p $(OUT)/inputs
	@echo '$(DATA) $(OPTIONS)' | cmp -s - $@ || echo '$(DATA) $(OPTIONS)' > $@
