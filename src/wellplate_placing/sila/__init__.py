"""An optional SiLA 2 server for lab schedulers. Only `endpoint` imports without `sila2`."""
