test_sources = files('support/captures.c', 'support/main.c', 'support/rig.c', 'support/talk.c')
test_runs = []
foreach name : ['relay', 'routing', 'sessions', 'translation']
  test_sources += files('scenarios' / name + '.c')
  foreach rig : ['memory', 'socket', 'af_xdp']
    test_runs += [['scenarios/' + name, rig]]
  endforeach
endforeach
test_runs += [['scenarios/relay', 'dpdk']]

foreach name : ['scenarios/chaos']
  test_sources += files(name + '.c')
  test_runs += [[name]]
endforeach
