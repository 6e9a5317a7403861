foreach program : ['ringcached', 'ringcache-load', 'ringcache-ctl']
  custom_target(input: program + '.1.scd', output: program + '.1', command: scdoc, feed: true, capture: true,
    install: true, install_dir: get_option('mandir') / 'man1')
endforeach
