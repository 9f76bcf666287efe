/*
 * Builds a file into the program, as `name` up to `name_end`, with a zero byte after it. The symbols are
 * global, because link-time optimisation may put the bytes and the code that uses them in different objects.
 */
#pragma once

#define EMBED_LABEL(label) ".globl embedded_" label "\n.hidden embedded_" label "\nembedded_" label ":\n"
#define EMBED_START(label) ".pushsection .rodata\n.balign 8\n" EMBED_LABEL(label)
#define EMBED_END(label) EMBED_LABEL(label) ".byte 0\n.popsection"

#define EMBED_FILE(name, path)                                                    \
    __asm__(EMBED_START(#name) ".incbin \"" path "\"\n" EMBED_END(#name "_end")); \
    extern const char(name)[] __asm__("embedded_" #name);                         \
    extern const char name##_end[] __asm__("embedded_" #name "_end")
