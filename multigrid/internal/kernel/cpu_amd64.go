//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

// Available returns the families that run here, the fastest last.
func Available() []Family {
	switch {
	case !cpu.X86.HasAVX2 || !cpu.X86.HasFMA:
		return []Family{Portable}
	case !cpu.X86.HasAVX512F:
		return []Family{Portable, AVX2}
	}
	return []Family{Portable, AVX2, AVX512}
}

func assemblyFor(family Family, elementSize int) []*assembly {
	widestFirst := []*assembly{&doubleAVX512, &doubleAVX2}
	if elementSize == 4 {
		widestFirst = []*assembly{&singleAVX512, &singleAVX2}
	}
	switch family {
	case AVX512:
		return widestFirst
	case AVX2:
		return widestFirst[1:]
	}
	return nil
}

var singleAVX2 = assembly{
	vector:      32,
	relax:       sweeps{sweepForms{relaxSheet32AVX2, relaxSheetTable32AVX2}, sweepForms{relaxVolume32AVX2, relaxVolumeTable32AVX2}},
	defect:      sweeps{sweepForms{defectSheet32AVX2, defectSheetTable32AVX2}, sweepForms{defectVolume32AVX2, defectVolumeTable32AVX2}},
	overRelax:   sweeps{sweepForms{overRelaxSheet32AVX2, overRelaxSheetTable32AVX2}, sweepForms{overRelaxVolume32AVX2, overRelaxVolumeTable32AVX2}},
	aloneTable:  aloneTable32AVX2,
	matchSheet:  matchSheet32AVX2,
	matchVolume: matchVolume32AVX2,
	rows:        [forms]rowFunc{copyRows32AVX2, product32AVX2, twoProducts32AVX2, basePlusProducts32AVX2, mean32AVX2, basePlusMean32AVX2},
	axpy:        axpy32AVX2,
	dot:         dot32AVX2,
	step:        step32AVX2,
	threeDots:   threeDots32AVX2,
	shuffles:    singleShuffles,
}

var doubleAVX2 = assembly{
	vector:        32,
	relax:         sweeps{sweepForms{relaxSheet64AVX2, relaxSheetTable64AVX2}, sweepForms{relaxVolume64AVX2, relaxVolumeTable64AVX2}},
	defect:        sweeps{sweepForms{defectSheet64AVX2, defectSheetTable64AVX2}, sweepForms{defectVolume64AVX2, defectVolumeTable64AVX2}},
	aloneTable:    aloneTable64AVX2,
	matchSheet:    matchSheet64AVX2,
	matchVolume:   matchVolume64AVX2,
	rows:          [forms]rowFunc{copyRows64AVX2, product64AVX2, twoProducts64AVX2, basePlusProducts64AVX2, mean64AVX2, basePlusMean64AVX2},
	axpy:          axpy64AVX2,
	dot:           dot64AVX2,
	step:          step64AVX2,
	threeDots:     threeDots64AVX2,
	weigh:         weigh64AVX2,
	unpackWeights: unpackWeights64AVX2,
	blocks:        &blockAssembly{addProducts64AVX2, addColumns64AVX2, addTransposed64AVX2, addDots64AVX2, invertNegated64AVX2},
	shuffles:      doubleShuffles,
}

var singleAVX512 = assembly{
	vector:      64,
	relax:       sweeps{sweepForms{relaxSheet32AVX512, relaxSheetTable32AVX512}, sweepForms{relaxVolume32AVX512, relaxVolumeTable32AVX512}},
	defect:      sweeps{sweepForms{defectSheet32AVX512, defectSheetTable32AVX512}, sweepForms{defectVolume32AVX512, defectVolumeTable32AVX512}},
	overRelax:   sweeps{sweepForms{overRelaxSheet32AVX512, overRelaxSheetTable32AVX512}, sweepForms{overRelaxVolume32AVX512, overRelaxVolumeTable32AVX512}},
	aloneTable:  aloneTable32AVX512,
	matchSheet:  matchSheet32AVX512,
	matchVolume: matchVolume32AVX512,
	rows:        [forms]rowFunc{copyRows32AVX512, product32AVX512, twoProducts32AVX512, basePlusProducts32AVX512, mean32AVX512, basePlusMean32AVX512},
	axpy:        axpy32AVX512,
	dot:         dot32AVX512,
	step:        step32AVX512,
	threeDots:   threeDots32AVX512,
	shuffles:    singleShuffles,
}

var doubleAVX512 = assembly{
	vector:        64,
	relax:         sweeps{sweepForms{relaxSheet64AVX512, relaxSheetTable64AVX512}, sweepForms{relaxVolume64AVX512, relaxVolumeTable64AVX512}},
	defect:        sweeps{sweepForms{defectSheet64AVX512, defectSheetTable64AVX512}, sweepForms{defectVolume64AVX512, defectVolumeTable64AVX512}},
	aloneTable:    aloneTable64AVX512,
	matchSheet:    matchSheet64AVX512,
	matchVolume:   matchVolume64AVX512,
	rows:          [forms]rowFunc{copyRows64AVX512, product64AVX512, twoProducts64AVX512, basePlusProducts64AVX512, mean64AVX512, basePlusMean64AVX512},
	axpy:          axpy64AVX512,
	dot:           dot64AVX512,
	step:          step64AVX512,
	threeDots:     threeDots64AVX512,
	weigh:         weigh64AVX512,
	unpackWeights: unpackWeights64AVX512,
	blocks:        &blockAssembly{addProducts64AVX512, addColumns64AVX2, addTransposed64AVX512, addDots64AVX2, invertNegated64AVX2},
	shuffles:      doubleShuffles,
}

var (
	singleShuffles = shuffles{split32AVX2, splitNarrow64AVX2, merge32AVX2, narrow64AVX2, addWidened64AVX2}
	doubleShuffles = shuffles{split: split64AVX2, splitDoubles: split64AVX2, merge: merge64AVX2}
)
