# BPF is the same for every CPU, so a cross-build takes the kernel's headers from this machine.
native_cc = meson.get_compiler('c', native: true)
multiarch = run_command(native_cc.cmd_array(), '-print-multiarch', check: false).stdout().strip()
bpf_compiler = [find_program('clang'), '-target', 'bpf', '-mcpu=v3', '-O2', '-g', '-ffreestanding', '-Wall', '-Wextra',
                '-Werror', '-Wno-missing-field-initializers', '-I', meson.project_source_root(), '-idirafter', '/usr/include' / multiarch,
                '-fdebug-prefix-map=@0@=.'.format(meson.project_source_root()), '-fdebug-compilation-dir=.',
                '-MD', '-MF', '@DEPFILE@', '-c', '@INPUT@', '-o', '@OUTPUT@']

# base/embed.h builds these in. The header that each comes with is how the compiler knows to do so again.
bpf_objects = {}
foreach name : ['prefilter', 'placeholder']
  object = custom_target(input: name + '.bpf.c', output: name + '.bpf.o', depfile: name + '.d', command: bpf_compiler)
  bpf_objects += {name: custom_target(input: object, output: name + '.built.h', command: ['touch', '@OUTPUT@'])}
endforeach

bpf = declare_dependency(dependencies: [base, libbpf], link_with: static_library('prefilter',
  'prefilter.c', bpf_objects['prefilter'], c_args: strict, dependencies: [base, libbpf]))
