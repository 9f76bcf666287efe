control_sources += files('accounts.c', 'audit/audit.c', 'audit/file.c', 'configs.c', 'socket.c')

foreach name : ['acts', 'answer', 'api', 'audit', 'calls', 'capture', 'drop', 'emergencies', 'explain', 'holds', 'listing',
                'problems', 'protocols', 'ranking', 'repeaters', 'routes', 'search', 'sites', 'status', 'talkgroups', 'turns']
  control_sources += files('commands' / name + '.c')
endforeach

foreach name : ['access', 'acts', 'connections', 'guessing', 'http', 'live', 'login', 'metrics', 'reply', 'request', 'stream']
  control_sources += files('http' / name + '.c')
endforeach
