/* Builds a file into the program, as `name` up to `name_end`, with a zero byte after it. */
#pragma once

#define EMBED_FILE(name, path)                                                          \
    __asm__(".pushsection .rodata\n.balign 8\n" #name ":\n.incbin \"" path "\"\n" #name \
            "_end:\n.byte 0\n.popsection");                                             \
    extern const char(name)[], name##_end[]
