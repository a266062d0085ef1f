//! Copying, filling, comparing and 64-bit division in 200 bytes. The compiler's own routines take
//! 4,700, and give way to these because their symbols are weak.

#![expect(unsafe_code)]

// The names and registers are those of Arm's run-time ABI. A Cortex-M3 loads and stores words at
// any address, so one routine serves every alignment.
core::arch::global_asm!(
    r#"
    .syntax unified
    .macro entry names:vararg
    .irp name, \names
    .global \name
    .type \name, %function
    .thumb_func
    \name:
    .endr
    .endm

    .section .text.builtins.copy, "ax", %progbits
    @ r0: to, r1: from, r2: count.
    entry __aeabi_memmove, __aeabi_memmove4, __aeabi_memmove8
        cmp r0, r1
        bls 3f
        b 1f
    0:  ldr r3, [r1, r2]
        str r3, [r0, r2]
    1:  subs r2, #4
        bhs 0b
        adds r2, #4
    2:  cbz r2, 5f
        subs r2, #1
        ldrb r3, [r1, r2]
        strb r3, [r0, r2]
        b 2b

    0:  ldr r3, [r1], #4
        str r3, [r0], #4
    entry __aeabi_memcpy, __aeabi_memcpy4, __aeabi_memcpy8
    3:  subs r2, #4
        bhs 0b
        adds r2, #4
    4:  cbz r2, 5f
        subs r2, #1
        ldrb r3, [r1], #1
        strb r3, [r0], #1
        b 4b
    5:  bx lr

    .section .text.builtins.fill, "ax", %progbits
    @ r0: to, r1: count, r2: value.
    entry __aeabi_memclr, __aeabi_memclr4, __aeabi_memclr8
        movs r2, #0
    entry __aeabi_memset, __aeabi_memset4, __aeabi_memset8
        bfi r2, r2, #8, #8
        bfi r2, r2, #16, #16
        b 1f
    0:  str r2, [r0], #4
    1:  subs r1, #4
        bhs 0b
        adds r1, #4
    2:  cbz r1, 3f
        subs r1, #1
        strb r2, [r0, r1]
        b 2b
    3:  bx lr

    .section .text.builtins.compare, "ax", %progbits
    @ r0 and r1: the bytes, r2: count.
    entry memcmp
    0:  movs r3, #0
        cbz r2, 1f
        subs r2, #1
        ldrb r3, [r0], #1
        ldrb r12, [r1], #1
        subs r3, r3, r12
        beq 0b
    1:  mov r0, r3
        bx lr

    .section .text.builtins.divide, "ax", %progbits
    @ Divides r1:r0 by r3:r2, and leaves the quotient in the one and the remainder in the other.
    entry __aeabi_uldivmod
        orrs r12, r1, r3
        bne 0f
        udiv r12, r0, r2
        mls r2, r12, r2, r0
        mov r0, r12
        bx lr
        @ Long division: bits leave r1:r0 for the remainder in r5:r4, and the quotient's come in.
    0:  push {{r4, r5, r6, lr}}
        movs r4, #0
        movs r5, #0
        movs r6, #64
    1:  adds r0, r0
        adcs r1, r1
        adcs r4, r4
        adcs r5, r5
        cmp r4, r2
        sbcs r12, r5, r3
        blo 2f
        subs r4, r2
        mov r5, r12
        adds r0, #1
    2:  subs r6, #1
        bne 1b
        mov r2, r4
        mov r3, r5
        pop {{r4, r5, r6, pc}}
    "#
);

/// Signed division by way of the unsigned one above. Only the controller's calendar needs it.
// SAFETY: this is the signature that the compiler's run-time library gives the symbol.
#[cfg(feature = "cb")]
#[unsafe(no_mangle)]
extern "C" fn __divmoddi4(dividend: i64, divisor: i64, remainder: &mut i64) -> i64 {
    let size = dividend.unsigned_abs().checked_div(divisor.unsigned_abs()).unwrap_or(0);
    let quotient = if (dividend < 0) == (divisor < 0) { size } else { size.wrapping_neg() };
    *remainder = dividend.wrapping_sub(quotient.cast_signed().wrapping_mul(divisor));
    quotient.cast_signed()
}
