# Invented numbers in the format of a HEPData table.
independent_variables:
- header: {name: PT, units: GeV}
  values:
  - {low: 0, high: 10}
  - {low: 10, high: 20}
  - {low: 20, high: 50}
dependent_variables:
- header: {name: DSIG/DPT, units: pb/GeV}
  values:
  - value: 12.0
    errors:
    - {label: stat, symerror: 0.3}
    - {label: sys, symerror: 5%}
  - value: 6.4
    errors:
    - {label: stat, symerror: 0.2}
    - {label: sys, symerror: 5%}
  - value: 1.1
    errors:
    - {label: stat, symerror: 0.1}
    - {label: sys, asymerror: {plus: 0.07, minus: -0.05}}
