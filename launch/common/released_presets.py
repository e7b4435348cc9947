"""The presets of the releases whose runs kept no copy of them. Those runs resume with these, so never edit them."""

RELEASED_PRESETS = {
    "demo.flags": "--flagfile=motif.flags --data=chorales:200 --workdir=runs/demo --max_minutes=2",
    "finetune-parts.flags": "--flagfile=parts.flags --init_from=pretrained-parts --hidden_size=224 "
    "--dropout_rate=0.1 --input_dropout_rate=0.3 --learning_rate=0.001 --weight_decay=0 "
    "--max_epochs=1",
    "finetune.flags": "--flagfile=motif.flags --init_from=pretrained-notes --batch_size=16 "
    "--learning_rate=0.001 --weight_decay=0",
    "jsb.flags": "--flagfile=paper.flags --data=jsb --workdir=runs/jsb",
    "motif.flags": "--model=motif --hidden_size=192 --num_layers=2 --dropout_rate=0.3 --batch_size=60 "
    "--unroll=32 --augment --optimizer=muon --learning_rate=0.008 --weight_decay=0.5 "
    "--clip_norm=1 --schedule=linear --max_epochs=1 --max_minutes=29",
    "muse.flags": "--flagfile=paper.flags --data=musedata --workdir=runs/muse",
    "nott.flags": "--flagfile=paper.flags --data=nottingham --workdir=runs/nott",
    "paper.flags": "--model=paper --hidden_size=800 --num_layers=2 --dropout_rate=0.55 --batch_size=50 "
    "--unroll=150 --learning_rate=0.001 --max_epochs=60 --augment",
    "parts.flags": "--task=parts --model=parts --hidden_size=192 --num_layers=1 --dropout_rate=0.3 "
    "--input_dropout_rate=0.45 --hint_share=0.3 --weight_decay=1 --batch_size=64 "
    "--unroll=32 --augment --optimizer=muon --learning_rate=0.008 --clip_norm=1 "
    "--schedule=linear --patience=0 --max_epochs=3 --max_minutes=59",
    "piano.flags": "--flagfile=paper.flags --data=piano_midi --workdir=runs/piano",
    "pooled.flags": "--flagfile=paper.flags --data=piano_midi,nottingham,musedata,jsb --workdir=runs/pooled",
    "pretrained-notes.flags": "--flagfile=motif.flags --task=notes --data=jsb,nottingham,piano_midi "
    "--workdir=runs/pretrained-notes --dropout_rate=0.25 --learning_rate=0.006 "
    "--max_minutes=90 --repeats=1,1,2 --restruck_repeats=1,0,0 --weight_decay=0.25 "
    "--max_steps=2000",
    "pretrained-parts.flags": "--flagfile=parts.flags --data=jsb16,hymns,nottingham,lieder,quartets "
    "--workdir=runs/pretrained-parts --repeats=3,4,2,2,1 --hidden_size=224 "
    "--dropout_rate=0.05 --input_dropout_rate=0.12 --hint_share=0.6 --weight_decay=0.2 "
    "--learning_rate=0.004 --batch_size=128 --max_steps=10000 --max_minutes=150",
    "pretrained-roll.flags": "--flagfile=motif.flags --task=roll --data=jsb,nottingham,piano_midi "
    "--workdir=runs/pretrained-roll --dropout_rate=0.25 --learning_rate=0.006 "
    "--max_minutes=90 --repeats=4,1,3 --weight_decay=0.2 --max_steps=3000",
    "small.flags": "--model=paper --hidden_size=128 --dropout_rate=0.2 --batch_size=25 --unroll=50 "
    "--learning_rate=0.006 --schedule=linear --clip_norm=1 --max_steps=7000 --patience=0 "
    "--checkpoint_every_steps=1000",
}
