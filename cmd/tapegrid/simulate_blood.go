package main

import (
	"github.com/tapegrid/tapegrid/models/radiative/phantom"
	"github.com/tapegrid/tapegrid/models/radiative/transport"
)

// readOwnBlood reads the files of --blood and --so2, which may give the medium its shape.
func (f *simulateFlags) readOwnBlood(in *volumeReader) (b phantom.Blood, err error) {
	own := f.medium.given() || f.blood+f.so2 != ""
	switch {
	case f.wavelengths == nil && f.blood+f.so2 != "":
		return b, usageErrorf("--blood and --so2 need --wavelengths")
	case f.wavelengths == nil || !own:
		return b, nil
	case f.blood == "" || f.so2 == "" || f.medium.mua != "":
		return b, usageErrorf("with --wavelengths, blood absorbs; give --blood and --so2 in place of --mua")
	}
	f.medium.mua = "0"
	for _, flag := range f.bloodFlags(&b) {
		if !isNumberList(flag.value) {
			if *flag.field, err = in.File(flag.flag, flag.value); err != nil {
				return b, err
			}
		}
	}
	return b, nil
}

func (f *simulateFlags) bloodFlags(b *phantom.Blood) []fieldFlag {
	return []fieldFlag{{"blood", f.blood, &b.Fraction}, {"so2", f.so2, &b.Saturation}}
}

// completeBlood fills the medium with the flags that are numbers, or returns the phantom's blood.
func (f *simulateFlags) completeBlood(in *volumeReader, b phantom.Blood, m transport.Medium) (_ phantom.Blood, err error) {
	switch shape := [3]int(m.Mua.Shape()); {
	case f.blood == "" && f.phantom.value == "random":
		return phantom.RandomBlood(shape, phantom.Size(), f.seed), nil
	case f.blood == "":
		return phantom.VesselBlood(shape), nil
	}
	for _, flag := range f.bloodFlags(&b) {
		if *flag.field == nil && err == nil {
			*flag.field, err = in.Field(flag.flag, flag.value)
		}
	}
	return b, err
}
