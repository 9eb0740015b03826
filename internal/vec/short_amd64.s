//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Y0 to Y3 hold a group of 4 to 16 values, at the bytes 0, R8, R9 and R10 from its
// start. In a narrow group they overlap, so nothing is masked. OFFSETS takes the
// number of values in R10.
#define OFFSETS \
	LEAQ -32(R10*8), R10; \
	MOVQ $32, R8; CMPQ R10, R8; CMOVQLT R10, R8; \
	MOVQ $64, R9; CMPQ R10, R9; CMOVQLT R10, R9

#define EACH(DO, base) DO((base), Y0); DO((base)(R8*1), Y1); DO((base)(R9*1), Y2); DO((base)(R10*1), Y3)

#define LOAD(at, x)        VMOVUPD at, x
#define STORE(at, x)       VMOVUPD x, at
#define TIMES(at, x)       VMULPD at, x, x
#define SCALED(at, x)      VMULPD Y4, x, x
#define PLUS_SCALED(at, x) VFMADD231PD at, Y4, x
#define SCALED_PLUS(at, x) VFMADD213PD at, Y5, x

// func combineAVX2(c *Combination, dst, from *float64, n int, s float64)
TEXT ·combineAVX2(SB), NOSPLIT, $0-40
	MOVQ         c+0(FP), R11
	MOVQ         dst+8(FP), DI
	MOVQ         from+16(FP), SI
	MOVQ         n+24(FP), DX
	VBROADCASTSD s+32(FP), Y5
	MOVQ         Combination_RowStride(R11), R12
	MOVQ         Combination_WeightStride(R11), R13

group:
	MOVQ    $16, R10
	CMPQ    DX, $20
	JGE     offsets
	MOVQ    $12, R10 // leaves enough for a last group
	CMPQ    DX, $16
	CMOVQLE DX, R10

offsets:
	MOVQ    n+24(FP), CX
	SUBQ    DX, CX
	MOVQ    Combination_Rows(R11), AX
	LEAQ    (AX)(CX*8), AX
	SUBQ    R10, DX
	OFFSETS
	MOVQ    Combination_Weights(R11), BX
	MOVQ    Combination_Count(R11), CX
	VXORPD  Y0, Y0, Y0
	VXORPD  Y1, Y1, Y1
	VXORPD  Y2, Y2, Y2
	VXORPD  Y3, Y3, Y3

row:
	VBROADCASTSD (BX), Y4
	EACH(PLUS_SCALED, AX)
	LEAQ         (AX)(R12*8), AX
	LEAQ         (BX)(R13*8), BX
	DECQ         CX
	JG           row

	EACH(SCALED_PLUS, SI)
	EACH(STORE, DI)
	LEAQ  32(SI)(R10*1), SI
	LEAQ  32(DI)(R10*1), DI
	TESTQ DX, DX
	JG    group
	VZEROUPPER
	RET

#define PLUS_TIMES(offset, x) VMOVUPD (AX)(offset*1), Y4; VFMADD231PD (BX)(offset*1), Y4, x
#define FACTOR \
	MOVQ shortStep_s(SI), BX; VBROADCASTSD (BX), Y4; \
	VBROADCASTSD shortStep_factor(SI), Y5; VMULPD Y5, Y4, Y4

// func shortFormulaAVX2(group *shortGroup) (madeNaN bool)
TEXT ·shortFormulaAVX2(SB), NOSPLIT, $0-9
	MOVQ group+0(FP), R11
	MOVQ shortGroup_count(R11), R10
	OFFSETS
	XORQ R12, R12
	MOVQ shortGroup_steps(R11), SI
	MOVQ shortGroup_steps+8(R11), DX
	MOVQ shortStep_a(SI), AX
	EACH(LOAD, AX)

next:
	ADDQ $shortStep__size, SI
	DECQ DX
	JEQ  store
	MOVQ shortStep_a(SI), AX
	MOVQ shortStep_action(SI), CX
	CMPQ CX, $const_PlusScaled
	JEQ  plusScaled
	JGT  product
	MOVQ shortStep_b(SI), BX
	PLUS_TIMES(R12, Y0)
	PLUS_TIMES(R8, Y1)
	PLUS_TIMES(R9, Y2)
	PLUS_TIMES(R10, Y3)
	JMP  next

plusScaled:
	FACTOR
	EACH(PLUS_SCALED, AX)
	JMP next

product:
	CMPQ CX, $const_Scaled
	JEQ  scaled
	EACH(TIMES, AX)
	JMP  next

scaled:
	FACTOR
	EACH(SCALED, AX)
	JMP next

store:
	MOVQ    shortGroup_dst(R11), DI
	EACH(STORE, DI)
	VCMPPD  $3, Y0, Y1, Y0
	VCMPPD  $3, Y2, Y3, Y2
	VORPD   Y0, Y2, Y0
	VTESTPD Y0, Y0
	SETNE   madeNaN+8(FP)
	VZEROUPPER
	RET
