const mongoose = require('mongoose');

mongoose.model('Note', new mongoose.Schema({ text: String }));
