# A check that fails stops no other sample.
keep-going: true
