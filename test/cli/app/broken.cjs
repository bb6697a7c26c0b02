require('./config-that-is-not-there');
