test_sources = files('support/browser.c', 'support/captures.c', 'support/dispatcher_client.c', 'support/far_end.c', 'support/crash_point.c', 'support/main.c',
                     'support/rig.c', 'support/talk.c')
test_runs = []

# The slowest first.
foreach name : [
  'scenarios/limits',
  'system/failover',
  'system/dispatch',
  'system/faults',
  'system/console',
  'system/nics',
  'system/interfaces',
  'system/streams',
  'system/trunks',
  'system/homebrew_trunk',
  'system/load',
  'system/cli',
  'scenarios/crashes',
  'system/network',
  'system/takeover',
  'system/changes',
  'system/mirror',
  'system/floods',
  'system/paths',
  'system/setups',
  'system/formats',
  'system/http',
  'system/login',
  'system/alerts',
  'system/reloads',
  'system/reports',
  'system/members',
  'system/doctor',
  'system/decode',
  'scenarios/trunk_limits',
  'scenarios/alerts',
  'scenarios/health',
  'scenarios/history',
  'scenarios/chaos',
  'scenarios/listings',
  'scenarios/trunks',
  'scenarios/homebrew_trunk',
  'scenarios/trunk_crashes',
  'scenarios/modules',
  'scenarios/logins',
  'scenarios/pacing',
  'scenarios/hotspots',
  'scenarios/ipsc_crashes',
  'scenarios/ipsc_in',
  'scenarios/ipsc_out',
  'unit/ipsc',
  'unit/coding',
  'unit/config',
  'unit/data',
  'unit/history',
  'unit/input',
  'unit/layers',
  'unit/names',
  'unit/load',
  'unit/overflow',
  'unit/pci',
  'unit/prefilter',
  'unit/shared',
  'unit/sim',
  'unit/slices',
  'unit/storage',
  'unit/threads',
]
  test_sources += files(name + '.c')
  test_runs += [[name]]
endforeach

foreach name : ['relay', 'routing', 'sessions', 'translation', 'identity', 'echoes', 'emergencies', 'order', 'nat',
                'signal', 'data', 'homebrew', 'ipsc', 'holds']
  test_sources += files('scenarios' / name + '.c')
  foreach rig : ['memory', 'socket', 'af_xdp']
    test_runs += [['scenarios/' + name, rig]]
  endforeach
endforeach
test_runs += [['scenarios/relay', 'dpdk']]

subdir('model')
subdir('vm')

# This one runs alone, since it reserves hugepages.
test_sources += files('system/devices.c')
test_runs += [['system/devices']]
