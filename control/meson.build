control_needs = [store, config, api, bpf, crypto, libevent,
  dependency('hiredis', include_type: 'system'), dependency('libcurl', include_type: 'system')]
dashboard = custom_target(output: 'dashboard.built.h', command: ['touch', '@OUTPUT@'],
  input: ['admin/http/dashboard/index.html', 'admin/http/dashboard/dashboard.js', 'admin/http/dashboard/dashboard.css'])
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
  control_sources, dashboard, c_args: strict, dependencies: control_needs))
