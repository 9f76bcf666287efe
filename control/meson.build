control_needs = [config, api, bpf, crypto, libevent,
  dependency('hiredis', include_type: 'system'), dependency('sqlite3')]
dashboard = custom_target(output: 'dashboard.built.h', command: ['touch', '@OUTPUT@'],
  input: ['http/dashboard/index.html', 'http/dashboard/dashboard.js', 'http/dashboard/dashboard.css'])
control_sources = files('chores.c', 'hub.c', 'locals.c', 'notices.c', 'pulse.c')
foreach folder : ['api', 'calls', 'cluster', 'data', 'dispatch', 'http', 'names', 'paths', 'routing',
                  'sessions', 'state', 'trunks']
  subdir(folder)
endforeach
control = declare_dependency(dependencies: control_needs, link_with: static_library('control',
  control_sources, dashboard, c_args: strict, dependencies: control_needs))
