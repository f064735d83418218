# Invented numbers in the format of a HEPData table.
independent_variables:
- header: {name: pT, units: GeV}
  values:
  - {low: 4, high: 5, value: 4.4}
  - {low: 5, high: 6, value: 5.5}
  - {low: 6, high: 7, value: 6.5}
  - {low: 7, high: 8, value: 7.5}
  - {low: 8, high: 10, value: 8.9}
  - {low: 10, high: 12, value: 10.9}
  - {low: 12, high: 14, value: 12.9}
  - {low: 14, high: 17, value: 15.4}
  - {low: 17, high: 20, value: 18.4}
  - {low: 20, high: 25, value: 22.2}
  - {low: 25, high: 30, value: 27.3}
dependent_variables:
- header: {name: dσ/dpT, units: nb/GeV}
  values:
  - value: 820
    errors: [{label: stat, symerror: 10}, {label: sys, symerror: 7%}, {label: lumi, symerror: 3%}]
  - value: 273
    errors: [{label: stat, symerror: 4.4}, {label: sys, symerror: 6%}, {label: lumi, symerror: 3%}]
  - value: 114
    errors: [{label: stat, symerror: 2.4}, {label: sys, symerror: 5%}, {label: lumi, symerror: 3%}]
  - value: 52.5
    errors: [{label: stat, symerror: 1.4}, {label: sys, symerror: 4.5%}, {label: lumi, symerror: 3%}]
  - value: 22.2
    errors: [{label: stat, symerror: 0.6}, {label: sys, symerror: 4%}, {label: lumi, symerror: 3%}]
  - value: 7.74
    errors: [{label: stat, symerror: 0.28}, {label: sys, symerror: 4%}, {label: lumi, symerror: 3%}]
  - value: 3.33
    errors: [{label: stat, symerror: 0.15}, {label: sys, symerror: 4%}, {label: lumi, symerror: 3%}]
  - value: 1.3
    errors: [{label: stat, symerror: 0.068}, {label: sys, symerror: 4.5%}, {label: lumi, symerror: 3%}]
  - value: 0.556
    errors: [{label: stat, symerror: 0.035}, {label: sys, symerror: 5%}, {label: lumi, symerror: 3%}]
  - value: 0.169
    errors: [{label: stat, symerror: 0.015}, {label: sys, symerror: 6%}, {label: lumi, symerror: 3%}]
  - value: 0.0773
    errors: [{label: stat, symerror: 0.0068}, {label: sys, symerror: 7%}, {label: lumi, symerror: 3%}]
