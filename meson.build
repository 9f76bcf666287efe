project('mschub', 'c', version: '1.0.0', license: 'BSD-3-Clause', meson_version: '>=0.61',
        default_options: ['c_std=gnu11', 'buildtype=debugoptimized', 'warning_level=2', 'b_pie=true'])

cc = meson.get_compiler('c')
libexec = get_option('libexecdir') / 'mschub'
add_project_arguments(
  '-D_GNU_SOURCE',
  '-DMSCHUB_VERSION="@0@"'.format(meson.project_version()),
  '-DMSCHUB_LIBEXEC="../@0@"'.format(libexec),
  '-Wno-missing-field-initializers', # fields that are left out are meant to be zero
  '-fstack-protector-strong',
  '-Wa,-I' + meson.project_source_root(), # for base/embed.h
  language: 'c')

# For the product and its tools. `make lint` turns them into errors.
strict = cc.get_supported_arguments(
  '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wold-style-definition', '-Wundef', '-Wvla',
  '-Wformat-security', '-Wpointer-arith', '-Wfloat-equal', '-Wimplicit-fallthrough', '-Wduplicated-cond',
  '-Wlogical-op', '-Wredundant-decls')
root = include_directories('.')

common = [dependency('glib-2.0', include_type: 'system'), dependency('jansson'), dependency('threads'),
          cc.find_library('m')]
capng = dependency('libcap-ng')
libbpf = dependency('libbpf', version: '>=0.8')
crypto = dependency('libcrypto')
csv = cc.find_library('csv')
dpdk = dependency('libdpdk', include_type: 'system')
libevent = [dependency('libevent_core'), dependency('libevent_extra')]
mnl = dependency('libmnl')
pcap = dependency('libpcap')

subdir('base')
subdir('wire')
subdir('shm')
subdir('config')
subdir('api')
subdir('bpf')
subdir('store')
subdir('supervisor')
subdir('dataplane')
subdir('control')
subdir('cli')
subdir('bench')

# The programs are built side by side, so that they run from the build folder as they do installed.
programs = [
  executable('mschub', cli_sources, c_args: strict, dependencies: cli_needs, install: true),
  executable('mschub-control', 'control/main.c', c_args: strict, dependencies: control,
             install: true, install_dir: libexec),
  executable('mschub-dataplane', 'dataplane/main.c', c_args: strict, dependencies: [engine, dpdk_io],
             install: true, install_dir: libexec),
  executable('mschub-sim', sim_sources, c_args: strict, dependencies: sim, install: true),
  executable('mschub-bench', bench_sources, c_args: strict, dependencies: bench_needs, install: true),
  executable('mschub-bridge', 'dataplane/bridge.c', c_args: strict, dependencies: engine,
             install: true, install_dir: libexec),
]

subdir('packaging')

cunit = dependency('cunit', required: get_option('tests'))
if cunit.found()
  subdir('tests')
  tester = executable('mschub-tests', test_sources, dependencies: [sim, supervisor, cunit],
                      build_by_default: false)
  executable('mschub-vmtests', vm_test_sources, dependencies: [sim, supervisor, cunit],
                      build_by_default: false)
  slow_nic = shared_module('slow-nic', 'tests/support/slow_nic.c', name_prefix: '', build_by_default: false,
                           c_args: '-U_FILE_OFFSET_BITS', dependencies: dependency('threads'),
                           override_options: ['b_sanitize=none'])
  foreach run : test_runs
    # These need no other process, no network and no kernel feature, so they also run under an emulator.
    in_memory = (run.get(1, 'memory') == 'memory' and not run[0].startswith('system/')
                 and run[0] not in ['unit/layers', 'unit/prefilter', 'scenarios/crashes', 'scenarios/trunk_crashes',
                                    'scenarios/alerts', 'unit/history', 'unit/input', 'unit/names'])
    suites = [run[0].split('/')[1]] + (in_memory ? ['in_memory'] : [])
    # The tester takes any part of a file's name, so without its ending `ipsc` would run `ipsc_in` too.
    arguments = [run[0] + '.c'] + (run.length() > 1 ? [run[1]] : [])
    test(' '.join(run), tester, args: arguments, depends: [programs, slow_nic], protocol: 'tap', timeout: 600,
         is_parallel: run[0] != 'system/devices', suite: suites,
         env: {'MSCHUB_SOURCE': meson.project_source_root()})
  endforeach
endif

if get_option('fuzz')
  executable('mschub-fuzz', 'tests/fuzz/homebrew.c', 'tests/fuzz/ipsc.c', 'tests/fuzz/links.c', 'tests/fuzz/targets.c', describe_sources, dependencies: sim,
             link_args: '-fsanitize=fuzzer', build_by_default: false)
endif
