from arcsurv.inference.bootstrap import Bootstrap as Bootstrap
