//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Eight registers hold the running values, at index SI. AX and BX point at a
// step's operands, and FACTOR holds its factor.
#define START(at, x)       VMOVUPD at(AX), x
#define PLUS_TIMES(at, x)  VMOVUPD at(AX), SPARE; VFMADD231PD at(BX), SPARE, x
#define PLUS_SCALED(at, x) VFMADD231PD at(AX), FACTOR, x
#define TIMES(at, x)       VMULPD at(AX), x, x
#define SCALED(at, x)      VMULPD FACTOR, x, x
#define STORE(at, x)       VMOVUPD x, at(DI)(SI*8)

#define OPERAND(field, register) MOVQ field(R10), register; LEAQ (register)(SI*8), register

#define WIDTH  $const_formulaWidth
#define FACTOR Y8
#define SPARE  Y9
#define EACH(DO) \
	DO(0, Y0); DO(32, Y1); DO(64, Y2); DO(96, Y3); \
	DO(128, Y4); DO(160, Y5); DO(192, Y6); DO(224, Y7)
#define NOTE_NAN(x, y) VCMPPD $3, x, y, Y9; VORPD Y9, Y10, Y10
#define NOTE_NANS      NOTE_NAN(Y0, Y1); NOTE_NAN(Y2, Y3); NOTE_NAN(Y4, Y5); NOTE_NAN(Y6, Y7)

// func formulaAVX2(dst []float64, steps []Step) (madeNaN bool)
TEXT ·formulaAVX2(SB), NOSPLIT, $0-49
	VXORPD Y10, Y10, Y10
#include "formula_amd64.h"
	VTESTPD Y10, Y10
	SETNE   madeNaN+48(FP)
	VZEROUPPER
	RET

#undef WIDTH
#undef FACTOR
#undef SPARE
#undef EACH
#undef NOTE_NAN
#undef NOTE_NANS
#define WIDTH  $const_wideFormulaWidth
#define FACTOR Z8
#define SPARE  Z9
#define EACH(DO) \
	DO(0, Z0); DO(64, Z1); DO(128, Z2); DO(192, Z3); \
	DO(256, Z4); DO(320, Z5); DO(384, Z6); DO(448, Z7)
#define NOTE_NAN(x, y) VCMPPD $3, x, y, K1; KORW K1, K2, K2
#define NOTE_NANS      NOTE_NAN(Z0, Z1); NOTE_NAN(Z2, Z3); NOTE_NAN(Z4, Z5); NOTE_NAN(Z6, Z7)

// func formulaAVX512(dst []float64, steps []Step) (madeNaN bool)
TEXT ·formulaAVX512(SB), NOSPLIT, $0-49
	KXORW K2, K2, K2
#include "formula_amd64.h"
	KORTESTW K2, K2
	SETNE    madeNaN+48(FP)
	VZEROUPPER
	RET
