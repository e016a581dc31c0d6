# shellcheck shell=bash
# How each file here was written. Whoever sources this defines `recipe FILE OPTIONS ACTION...`, where the actions
# are those of tools_edit. A second recipe for a file reopens it.
recipe h5part.h5 target_size=6kB create 'step:Step#0:300' 'attribute:Step#0:0.5'
recipe h5part.h5 target_size=6kB 'rewrite:Step#0/px:1' 'add:Step#0/charge:300'
recipe gadget.h5 layout=gadget create gadget:PartType1:200 attribute:PartType1:2
recipe openpmd.h5 layout=openpmd create openpmd:data/0/particles/e:200
recipe lossy.h5 error_bound=0.001 create 'step:Step#0:200'
recipe deflate.h5 '' create 'step:Step#0:200' 'deflated:Step#0/charge:200'
recipe sample.h5 keep=25% create 'step:Step#0:200'
recipe stored.h5 row_order=stored create 'step:Step#0:200'
