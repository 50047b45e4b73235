"""`--like`: the options, orbitals, generators and sector that an earlier result hands to a neighbouring one."""
