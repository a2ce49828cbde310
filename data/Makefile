# Build a model, search with it, and align what it finds:  make -f data/Makefile
# hmmkit's files appear whole or not at all, so a failed step leaves no target behind.

DATA := $(dir $(lastword $(MAKEFILE_LIST)))
HMMKIT ?= hmmkit

hits.sto: globin.hmm hits.fa
	$(HMMKIT) align --trim -o $@ globin.hmm hits.fa

hits.fa: globin.hmm $(DATA)proteins.fa
	$(HMMKIT) score -E 1e-3 --format tsv -o hits.tsv --hit-fasta $@ $^

globin.hmm: $(DATA)globins.sto
	$(HMMKIT) build -o $@ $<

.PHONY: clean
clean:
	rm -f globin.hmm hits.tsv hits.fa hits.sto
