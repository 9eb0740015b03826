// The loop of a formula, for the registers that formula_amd64.s defines.

	MOVQ   dst_base+0(FP), DI
	MOVQ   dst_len+8(FP), DX
	SUBQ   WIDTH, DX // the index of the last group
	MOVQ   steps_base+24(FP), R8
	MOVQ   steps_len+32(FP), R9
	IMULQ  $Step__size, R9
	ADDQ   R8, R9
	XORQ   SI, SI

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
	VBROADCASTSD Step_S(R10), FACTOR
	EACH(PLUS_SCALED)
	JMP          next

product:
	CMPQ CX, $const_Scaled
	JEQ  scaled
	EACH(TIMES)
	JMP  next

scaled:
	VBROADCASTSD Step_S(R10), FACTOR
	EACH(SCALED)
	JMP          next

store:
	EACH(STORE)
	NOTE_NANS
	CMPQ    SI, DX
	JEQ     done
	ADDQ    WIDTH, SI
	CMPQ    SI, DX
	CMOVQGT DX, SI // the last group overlaps the one before
	JMP     group

done:
