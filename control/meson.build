control_needs = [store, config, api, bpf, crypto, libevent,
  dependency('hiredis', include_type: 'system'), dependency('libcurl', include_type: 'system')]
subdir('admin/http/dashboard')
assets = custom_target(output: 'assets.built.h', input: console_files, capture: true,
  command: [find_program('admin/http/list-assets.sh'), '@INPUT@'])
control_sources = files('modules.c', 'watchdog.c')
foreach folder : [
  'core',
  'protocols/dispatcher',
  'protocols/homebrew',
  'protocols/homebrew_trunk',
  'protocols/ipsc',
  'protocols/msc',
  'protocols/openbridge',
  'protocols/parrot',
  'services',
  'admin',
]
  subdir(folder)
endforeach
control = declare_dependency(dependencies: control_needs, link_with: static_library('control',
  control_sources, assets, c_args: strict, dependencies: control_needs))
