test_sources = files('support/captures.c', 'support/desk.c', 'support/fuse.c', 'support/main.c', 'support/rig.c',
                     'support/talk.c')
test_runs = []

# The slowest first.
foreach name : ['system/failover', 'system/dispatch', 'system/faults', 'system/trunks', 'system/cli',
                'scenarios/crashes', 'system/network', 'system/takeover', 'system/changes', 'system/http',
                'scenarios/chaos', 'unit/coding', 'unit/config', 'unit/prefilter', 'unit/shared', 'unit/storage',
                'unit/threads']
  test_sources += files(name + '.c')
  test_runs += [[name]]
endforeach

foreach name : ['relay', 'routing', 'sessions', 'translation', 'identity', 'echoes', 'emergencies', 'order']
  test_sources += files('scenarios' / name + '.c')
  foreach rig : ['memory', 'socket', 'af_xdp']
    test_runs += [['scenarios/' + name, rig]]
  endforeach
endforeach
test_runs += [['scenarios/relay', 'dpdk']]

fs = import('fs')
foreach name : ['nat', 'signal', 'data']
  if fs.exists('scenarios' / name + '.c')
    test_sources += files('scenarios' / name + '.c')
    foreach rig : ['memory', 'socket', 'af_xdp']
      test_runs += [['scenarios/' + name, rig]]
    endforeach
  endif
endforeach
foreach name : ['system/streams', 'system/floods', 'system/decode', 'scenarios/trunks', 'unit/data', 'unit/sim']
  if fs.exists(name + '.c')
    test_sources += files(name + '.c')
    test_runs += [[name]]
  endif
endforeach
if fs.exists('support/far_end.c')
  test_sources += files('support/far_end.c')
endif

test_sources += files('system/devices.c')
test_runs += [['system/devices']]

test_sources += files('system/formats.c')
test_runs += [['system/formats']]
