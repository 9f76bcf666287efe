test_sources += files(
  'agreement.c',
  'rules/calls.c', 'rules/clients.c', 'rules/dynamic.c', 'rules/echoes.c', 'rules/emergencies.c', 'rules/listeners.c', 'rules/model.c',
  'rules/order.c', 'rules/routes.c', 'rules/slots.c',
  'scenario/burst.c', 'scenario/generate.c', 'scenario/scenario.c', 'scenario/shrink.c', 'scenario/text.c',
  'trial/ledger.c', 'trial/motorola_calls.c', 'trial/playout.c', 'trial/render.c', 'trial/senders.c', 'trial/sockets.c', 'trial/stage.c', 'trial/trial.c')
test_runs += [['model/agreement']]
