//go:build !purego

// The passes of step.go, eight photons at a time. In each, SI points at the
// swarm, moved on by the lanes already done, and CX counts the lanes left.

#include "go_asm.h"
#include "textflag.h"

#define CONSTANT(name, value) \
	DATA name<>+0(SB)/4, value; \
	GLOBL name<>(SB), RODATA|NOPTR, $4

CONSTANT(half, $0.5)
CONSTANT(one, $1.0)
CONSTANT(threeHalves, $1.5)
CONSTANT(two, $2.0)
CONSTANT(halfPi, $1.5707963267948966)
CONSTANT(ln2, $0.6931471805599453)
CONSTANT(twoToMinus23, $0x34000000)
CONSTANT(twoToMinus31, $0x30000000)
CONSTANT(lowBit, $1)
CONSTANT(signBit, $0x80000000)
CONSTANT(sqrtHalfBits, $const_sqrtHalfBits)
CONSTANT(deepestStep, $0.5)
CONSTANT(leastAbsorption, $0.01)
CONSTANT(leastGap, $1e-20)
CONSTANT(faintWeight, $1e-4)
CONSTANT(settleAbove, $0.996)

#define POSITION(axis)  (swarm_position+4*const_lanes*axis)(SI)
#define DIRECTION(axis) (swarm_direction+4*const_lanes*axis)(SI)
#define RANDOM(word)    (swarm_random+4*const_lanes*word)(SI)

#define NEXT_LANES(label) \
	ADDQ $32, SI; \
	SUBQ $8, CX;  \
	JG   label

// sum = sum·x + coefficient. Uses Y15.
#define HORNER(coefficient, x, sum) \
	VBROADCASTSS coefficient, Y15; \
	VFMADD213PS  Y15, x, sum

// One output of the generator whose state is in Y0 to Y3. Uses Y15.
#define GENERATE(out) \
	VPADDD Y0, Y3, out;  \
	VPSLLD $9, Y1, Y15;  \
	VPXOR  Y0, Y2, Y2;   \
	VPXOR  Y1, Y3, Y3;   \
	VPXOR  Y2, Y1, Y1;   \
	VPXOR  Y3, Y0, Y0;   \
	VPXOR  Y15, Y2, Y2;  \
	VPSLLD $11, Y3, Y15; \
	VPSRLD $21, Y3, Y3;  \
	VPOR   Y15, Y3, Y3

// Stores a number that is uniform in (−1, 1).
#define SYMMETRIC(field) \
	GENERATE(Y5);          \
	VPSRAD    $8, Y5, Y5;  \
	VPOR      Y14, Y5, Y5; \
	VCVTDQ2PS Y5, Y5;      \
	VMULPS    Y13, Y5, Y5; \
	VMOVUPS   Y5, field(SI)

// func drawAVX2(s *swarm, n int)
TEXT ·drawAVX2(SB), NOSPLIT, $0-16
	MOVQ         s+0(FP), SI
	MOVQ         n+8(FP), CX
	VBROADCASTSS lowBit<>(SB), Y14
	VBROADCASTSS twoToMinus23<>(SB), Y13
	VBROADCASTSS twoToMinus31<>(SB), Y12
	VBROADCASTSS sqrtHalfBits<>(SB), Y11
	VBROADCASTSS one<>(SB), Y10
	VBROADCASTSS ln2<>(SB), Y9

generate:
	VMOVDQU   RANDOM(0), Y0
	VMOVDQU   RANDOM(1), Y1
	VMOVDQU   RANDOM(2), Y2
	VMOVDQU   RANDOM(3), Y3
	GENERATE(Y4)
	VPSRLD    $1, Y4, Y4
	VPOR      Y14, Y4, Y4
	VCVTDQ2PS Y4, Y4
	VMULPS    Y12, Y4, Y4
	VMOVUPS   Y4, swarm_depth(SI)
	SYMMETRIC(swarm_polar)
	SYMMETRIC(swarm_azimuth)
	VMOVDQU   Y0, RANDOM(0)
	VMOVDQU   Y1, RANDOM(1)
	VMOVDQU   Y2, RANDOM(2)
	VMOVDQU   Y3, RANDOM(3)
	NEXT_LANES(generate)

	MOVQ s+0(FP), SI
	MOVQ n+8(FP), CX

logarithm:
	VMOVUPS      swarm_depth(SI), Y4
	VPSUBD       Y11, Y4, Y5
	VPSRAD       $23, Y5, Y5         // exponent
	VPSLLD       $23, Y5, Y6
	VPSUBD       Y6, Y4, Y4          // mantissa
	VCVTDQ2PS    Y5, Y5
	VMULPS       Y9, Y5, Y5
	VADDPS       Y10, Y4, Y6
	VSUBPS       Y10, Y4, Y4
	VDIVPS       Y6, Y4, Y4
	VMULPS       Y4, Y4, Y6
	VBROADCASTSS ·logSeries+12(SB), Y7
	HORNER(·logSeries+8(SB), Y6, Y7)
	HORNER(·logSeries+4(SB), Y6, Y7)
	HORNER(·logSeries+0(SB), Y6, Y7)
	VFMSUB213PS  Y5, Y4, Y7
	VMOVUPS      Y7, swarm_depth(SI)
	NEXT_LANES(logarithm)
	VZEROUPPER
	RET

// The distance to the wall ahead on one axis.
#define TO_WALL(axis, distance) \
	VMOVUPS      DIRECTION(axis), Y5;             \
	VANDPS       Y14, Y5, Y6;                     \
	VXORPS       Y6, Y5, Y5;                      \
	VXORPS       POSITION(axis), Y6, Y6;          \
	VBROADCASTSS (grid_halfWidth+4*axis)(DI), Y7; \
	VSUBPS       Y6, Y7, Y6;                      \
	VMAXPS       Y13, Y6, Y6;                     \
	VDIVPS       Y5, Y6, distance

// Moves by the length Y3 along one axis, and steps the cell Y8 where the mask
// says that this axis's wall is crossed. A crossing photon moves, so its
// direction is not zero and gives the stride its sign.
#define MOVE(axis, crossed) \
	VMOVUPS      DIRECTION(axis), Y5;             \
	VANDNPS      Y14, Y5, Y6;                     \
	VBROADCASTSS (grid_halfWidth+4*axis)(DI), Y7; \
	VORPS        Y7, Y6, Y6;                      \
	VPBROADCASTD (grid_stride+4*axis)(DI), Y7;    \
	VPSIGND      Y5, Y7, Y7;                      \
	VPAND        crossed, Y7, Y7;                 \
	VPADDD       Y7, Y8, Y8;                      \
	VFMADD213PS  POSITION(axis), Y3, Y5;          \
	VBLENDVPS    crossed, Y6, Y5, Y5;             \
	VMOVUPS      Y5, POSITION(axis)

// Does both advance and attenuate.

// func advanceAVX2(s *swarm, box *grid, n int)
TEXT ·advanceAVX2(SB), NOSPLIT, $0-24
	MOVQ         s+0(FP), SI
	MOVQ         box+8(FP), DI
	MOVQ         n+16(FP), CX
	VBROADCASTSS signBit<>(SB), Y14
	VBROADCASTSS leastGap<>(SB), Y13
	VBROADCASTSS leastAbsorption<>(SB), Y12
	VBROADCASTSS deepestStep<>(SB), Y11
	VBROADCASTSS one<>(SB), Y10

move:
	TO_WALL(0, Y0)
	TO_WALL(1, Y1)
	TO_WALL(2, Y2)
	VMAXPS    swarm_absorption(SI), Y12, Y3
	VDIVPS    Y3, Y11, Y3
	VMOVUPS   swarm_depth(SI), Y4
	VMULPS    swarm_freePath(SI), Y4, Y4
	VMINPS    Y0, Y1, Y5
	VMINPS    Y2, Y3, Y3
	VMINPS    Y5, Y3, Y3
	VCMPPS    $1, Y3, Y4, Y5                    // scattered before any wall
	VMINPS    Y4, Y3, Y3
	VBLENDVPS Y5, swarm_anisotropy(SI), Y10, Y5
	VMOVUPS   Y5, swarm_turn(SI)
	VMOVUPS   Y3, swarm_depth(SI)               // the length, for the next loop

	// At an edge or a corner, only the first of the walls is crossed.
	VPCMPEQD Y3, Y0, Y0
	VPCMPEQD Y3, Y1, Y1
	VPCMPEQD Y3, Y2, Y2
	VPANDN   Y1, Y0, Y1
	VPANDN   Y2, Y0, Y2
	VPANDN   Y2, Y1, Y2
	VMOVDQU  swarm_cell(SI), Y8
	VMOVDQU  Y8, swarm_previous(SI)
	MOVE(0, Y0)
	MOVE(1, Y1)
	MOVE(2, Y2)
	VMOVDQU  Y8, swarm_cell(SI)
	NEXT_LANES(move)

	MOVQ         s+0(FP), SI
	MOVQ         n+16(FP), CX
	LEAQ         swarm_alert(SI), BX
	VBROADCASTSS faintWeight<>(SB), Y14
	VBROADCASTSS settleAbove<>(SB), Y13

attenuate:
	VMOVUPS      swarm_depth(SI), Y0
	VMOVUPS      swarm_absorption(SI), Y1
	VMOVUPS      swarm_weight(SI), Y2
	VMULPS       Y0, Y1, Y3
	VMULPS       Y0, Y2, Y0
	VBROADCASTSS ·attenuationSeries+24(SB), Y4
	HORNER(·attenuationSeries+20(SB), Y3, Y4)
	HORNER(·attenuationSeries+16(SB), Y3, Y4)
	HORNER(·attenuationSeries+12(SB), Y3, Y4)
	HORNER(·attenuationSeries+8(SB), Y3, Y4)
	HORNER(·attenuationSeries+4(SB), Y3, Y4)
	HORNER(·attenuationSeries+0(SB), Y3, Y4)
	VMULPS       Y4, Y0, Y0                    // track
	VFNMADD231PS Y0, Y1, Y2
	VMOVUPS      Y2, swarm_weight(SI)
	VADDPS       swarm_track(SI), Y0, Y0
	VMOVUPS      Y0, swarm_track(SI)
	VCMPPS       $1, Y14, Y2, Y2
	VCMPPS       $1, swarm_azimuth(SI), Y13, Y3
	VORPS        Y2, Y3, Y3
	VMOVDQU      swarm_cell(SI), Y4
	VPCMPEQD     swarm_previous(SI), Y4, Y4
	VANDNPS      Y4, Y3, Y3                     // no alert
	VMOVMSKPS    Y3, AX
	NOTL         AX
	MOVB         AX, (BX)
	INCQ         BX
	NEXT_LANES(attenuate)
	VZEROUPPER
	RET

// Asks for the cell and the tally's entry of lane k, at DI and BX.
#define PREFETCH(k) \
	MOVL       (swarm_cell+4*k)(SI), AX; \
	PREFETCHT0 (BX)(AX*8);               \
	ADDQ       AX, AX;                   \
	PREFETCHT0 (DI)(AX*8)

// The scattering takes three loops here. Meanwhile they prefetch the cells and
// the tally's entries, which would otherwise take most of the time.

// func scatterAVX2(s *swarm, cells *cell, sums *uint64, n int)
TEXT ·scatterAVX2(SB), NOSPLIT, $0-32
	MOVQ         s+0(FP), SI
	MOVQ         n+24(FP), CX
	MOVQ         cells+8(FP), DI
	MOVQ         sums+16(FP), BX
	VBROADCASTSS one<>(SB), Y14
	VBROADCASTSS two<>(SB), Y13
	VBROADCASTSS halfPi<>(SB), Y12
	VBROADCASTSS signBit<>(SB), Y11
	VBROADCASTSS half<>(SB), Y10
	VBROADCASTSS threeHalves<>(SB), Y9

polar:
	PREFETCH(0)
	PREFETCH(1)
	VMOVUPS     swarm_turn(SI), Y0
	VMOVUPS     swarm_polar(SI), Y1
	VSUBPS      Y0, Y14, Y2
	VSUBPS      Y1, Y14, Y3
	VFMADD213PS Y14, Y0, Y1         // b
	VADDPS      Y14, Y0, Y0
	VMULPS      Y2, Y2, Y2
	VMULPS      Y10, Y3, Y3
	VADDPS      Y1, Y0, Y0
	VMULPS      Y3, Y2, Y2
	VMULPS      Y1, Y1, Y1
	VMULPS      Y0, Y2, Y2
	VDIVPS      Y1, Y2, Y2
	VMINPS      Y13, Y2, Y2         // versine
	VSUBPS      Y2, Y14, Y0
	VMOVUPS     Y0, swarm_turn(SI)  // cos θ
	VSUBPS      Y2, Y13, Y1
	VMULPS      Y2, Y1, Y1
	VMOVUPS     Y1, swarm_polar(SI) // sin² θ
	NEXT_LANES(polar)

	MOVQ s+0(FP), SI
	MOVQ n+24(FP), CX

azimuth:
	PREFETCH(2)
	PREFETCH(3)
	PREFETCH(4)
	VSQRTPS      swarm_polar(SI), Y4
	VMULPS       swarm_azimuth(SI), Y12, Y0
	VMULPS       Y0, Y0, Y1
	VBROADCASTSS ·sineSeries+20(SB), Y2
	VBROADCASTSS ·cosineSeries+20(SB), Y3
	HORNER(·sineSeries+16(SB), Y1, Y2)
	HORNER(·cosineSeries+16(SB), Y1, Y3)
	HORNER(·sineSeries+12(SB), Y1, Y2)
	HORNER(·cosineSeries+12(SB), Y1, Y3)
	HORNER(·sineSeries+8(SB), Y1, Y2)
	HORNER(·cosineSeries+8(SB), Y1, Y3)
	HORNER(·sineSeries+4(SB), Y1, Y2)
	HORNER(·cosineSeries+4(SB), Y1, Y3)
	VFMADD213PS  Y14, Y1, Y2
	VFMADD213PS  Y14, Y1, Y3                // halfCos
	VMULPS       Y0, Y2, Y2                 // halfSin
	VADDPS       Y4, Y4, Y5
	VMULPS       Y5, Y2, Y5
	VFNMADD231PS Y5, Y2, Y4
	VMULPS       Y5, Y3, Y3
	VMOVUPS      Y4, swarm_polar(SI)        // p
	VMOVUPS      Y3, swarm_azimuth(SI)      // q
	NEXT_LANES(azimuth)

	MOVQ s+0(FP), SI
	MOVQ n+24(FP), CX

rotate:
	PREFETCH(5)
	PREFETCH(6)
	PREFETCH(7)
	VMOVUPS      DIRECTION(0), Y0
	VMOVUPS      DIRECTION(1), Y1
	VMOVUPS      DIRECTION(2), Y2
	VMOVUPS      swarm_polar(SI), Y3
	VMOVUPS      swarm_azimuth(SI), Y4
	VMOVUPS      swarm_turn(SI), Y5
	VMULPS       Y0, Y3, Y6
	VFMADD231PS  Y1, Y4, Y6            // along
	VANDNPS      Y2, Y11, Y7
	VADDPS       Y14, Y7, Y7
	VDIVPS       Y7, Y6, Y7
	VSUBPS       Y7, Y5, Y7            // k
	VANDPS       Y2, Y11, Y8
	VXORPS       Y8, Y6, Y6
	VFMSUB213PS  Y6, Y5, Y2
	VFMADD213PS  Y3, Y7, Y0
	VFMADD213PS  Y4, Y7, Y1
	VMULPS       Y2, Y2, Y3
	VFMADD231PS  Y0, Y0, Y3
	VFMADD231PS  Y1, Y1, Y3
	VFNMADD213PS Y9, Y10, Y3           // norm
	VMULPS       Y3, Y0, Y0
	VMULPS       Y3, Y1, Y1
	VMULPS       Y3, Y2, Y2
	VMOVUPS      Y0, DIRECTION(0)
	VMOVUPS      Y1, DIRECTION(1)
	VMOVUPS      Y2, DIRECTION(2)
	NEXT_LANES(rotate)
	VZEROUPPER
	RET
