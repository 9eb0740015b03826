//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// Y0 to Y7 hold 32 running values, at index SI. AX and BX point at a step's
// operands, and Y8 holds its factor.
#define EACH(DO) \
	DO(0, Y0); DO(32, Y1); DO(64, Y2); DO(96, Y3); \
	DO(128, Y4); DO(160, Y5); DO(192, Y6); DO(224, Y7)

#define START(at, x)       VMOVUPD at(AX), x
#define PLUS_TIMES(at, x)  VMOVUPD at(AX), Y9; VFMADD231PD at(BX), Y9, x
#define PLUS_SCALED(at, x) VFMADD231PD at(AX), Y8, x
#define TIMES(at, x)       VMULPD at(AX), x, x
#define SCALED(at, x)      VMULPD Y8, x, x
#define STORE(at, x)       VMOVUPD x, at(DI)(SI*8)

#define OPERAND(field, register) MOVQ field(R10), register; LEAQ (register)(SI*8), register
#define NOTE_NAN(x, y)           VCMPPD $3, x, y, Y9; VORPD Y9, Y10, Y10

// func formulaAVX2(dst []float64, steps []Step) (madeNaN bool)
TEXT ·formulaAVX2(SB), NOSPLIT, $0-49
	MOVQ   dst_base+0(FP), DI
	MOVQ   dst_len+8(FP), DX
	SUBQ   $const_formulaWidth, DX // the index of the last group
	MOVQ   steps_base+24(FP), R8
	MOVQ   steps_len+32(FP), R9
	IMULQ  $Step__size, R9
	ADDQ   R8, R9
	XORQ   SI, SI
	VXORPD Y10, Y10, Y10

group:
	MOVQ R8, R10
	OPERAND(Step_A, AX)
	EACH(START)

next:
	ADDQ $Step__size, R10
	CMPQ R10, R9
	JEQ  store
	OPERAND(Step_A, AX)
	MOVQ Step_Action(R10), CX
	CMPQ CX, $const_PlusScaled
	JEQ  plusScaled
	JGT  product
	OPERAND(Step_B, BX)
	EACH(PLUS_TIMES)
	JMP  next

plusScaled:
	VBROADCASTSD Step_S(R10), Y8
	EACH(PLUS_SCALED)
	JMP          next

product:
	CMPQ CX, $const_Scaled
	JEQ  scaled
	EACH(TIMES)
	JMP  next

scaled:
	VBROADCASTSD Step_S(R10), Y8
	EACH(SCALED)
	JMP          next

store:
	EACH(STORE)
	NOTE_NAN(Y0, Y1)
	NOTE_NAN(Y2, Y3)
	NOTE_NAN(Y4, Y5)
	NOTE_NAN(Y6, Y7)
	CMPQ    SI, DX
	JEQ     done
	ADDQ    $const_formulaWidth, SI
	CMPQ    SI, DX
	CMOVQGT DX, SI // the last group overlaps the one before
	JMP     group

done:
	VTESTPD Y10, Y10
	SETNE   madeNaN+48(FP)
	VZEROUPPER
	RET
