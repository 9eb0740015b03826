package hdf5

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// verifiesMetadata is turned off by fuzzing alone, whose changes would all fail a checksum.
var verifiesMetadata = true

func verifyMetadata(data []byte, stored int, what string) {
	if verifiesMetadata && int(lookup3(data)) != stored {
		damagedf("%s fails its checksum", what)
	}
}

// lookup3 is Bob Jenkins's hash of that name, with the seed 0. It guards metadata.
func lookup3(data []byte) uint32 {
	seed := 0xdeadbeef + uint32(len(data))
	state := [3]uint32{seed, seed, seed}
	for len(data) > 0 {
		var words [12]byte
		data = data[copy(words[:], data):]
		for i := range state {
			state[i] += binary.LittleEndian.Uint32(words[4*i:])
		}
		if len(data) > 0 {
			for i, turn := range [...]int{4, 6, 8, 16, 19, 4} {
				x, y, z := &state[i%3], &state[(i+1)%3], &state[(i+2)%3]
				*x = (*x - *z) ^ bits.RotateLeft32(*z, turn)
				*z += *y
			}
			continue
		}
		for i, turn := range [...]int{14, 11, 25, 16, 4, 14, 24} {
			x, y := &state[(i+2)%3], state[(i+1)%3]
			*x = (*x ^ y) - bits.RotateLeft32(y, turn)
		}
	}
	return state[2]
}

// matchesFletcher32 checks the two sums, over big-endian words, that guard a chunk.
func matchesFletcher32(data, stored []byte) bool {
	const modulus = 0xffff
	var first, second uint64
	for run := range slices.Chunk(data, 1<<16) {
		for i := 0; i < len(run); i += 2 {
			first += uint64(run[i]) << 8
			if i+1 < len(run) {
				first += uint64(run[i+1])
			}
			second += first
		}
		first, second = first%modulus, second%modulus
	}
	// Before version 1.6.3 the library swapped the bytes of each sum.
	return slices.ContainsFunc([]binary.ByteOrder{binary.LittleEndian, binary.BigEndian}, func(order binary.ByteOrder) bool {
		return uint64(order.Uint16(stored))%modulus == first && uint64(order.Uint16(stored[2:]))%modulus == second
	})
}
