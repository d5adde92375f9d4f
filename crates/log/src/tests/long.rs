//! Records that are written and read in pieces.

use super::*;

const NOTE_BYTES: usize = 5_000;

/// Appends a row with a long note, draining as it goes. If `is_refused`, it fails at the very end.
fn append_long(writer: &mut LogWriter, id: i64, is_refused: bool) {
    let origin = Origin { publisher: b"p", number: id as u64 };
    let appended = writer.append_in_pieces(0, Some(origin), |out, drain| {
        put_list_header(None, 3, out);
        put_list_header(Some(Type::Symbol), 1, out);
        out.push(0);
        put_list_header(Some(Type::Long), 1, out);
        out.extend(id.to_le_bytes());
        put_list_header(None, 1, out);
        put_list_header(Some(Type::Char), NOTE_BYTES as u32, out);
        for piece in 0..10 {
            drain(out);
            out.extend([piece; NOTE_BYTES / 10]);
        }
        if is_refused { Err(()) } else { Ok(1) }
    });
    assert_eq!(appended.is_err(), is_refused);
}

#[test]
fn whichever_operation_fails_a_long_record_is_kept_and_a_refused_one_is_not() {
    for nth in 1..40 {
        let disk = FakeDisk::default();
        let mut writer = open(&disk).unwrap();
        disk.fail_every(Some(nth));
        append(&mut writer, 1);
        append_long(&mut writer, 2, true);
        append_long(&mut writer, 2, false);
        append_long(&mut writer, 3, true);
        append_long(&mut writer, 3, false);
        _ = writer.write();
        append_long(&mut writer, 4, true);
        disk.fail_every(None);
        writer.end_day(TUESDAY);
        writer.commit().unwrap();
        let expected = [Seen::Update(1), Seen::Update(2), Seen::Update(3), Seen::End(MONDAY)];
        assert_eq!(contents(&disk), expected, "with one operation in {nth} failing");
    }
}

#[test]
fn a_crash_in_the_middle_of_a_long_record_loses_nothing_that_was_synced() {
    for operations in 0..16 {
        let disk = FakeDisk::default();
        let mut writer = open(&disk).unwrap();
        commit_each(&mut writer, 1..=1);
        disk.stop_after(operations);
        append(&mut writer, 2);
        append_long(&mut writer, 3, false);
        let is_synced = writer.commit().is_ok();
        drop(writer);
        disk.restart_machine(operations);
        open(&disk).unwrap();
        let (kept, all) = (contents(&disk), [1, 2, 3].map(Seen::Update));
        assert!(all.starts_with(&kept) && kept.len() >= if is_synced { 3 } else { 1 }, "{kept:?}");
    }
}

#[test]
fn a_long_record_read_in_pieces_is_the_record_read_whole() {
    let disk = FakeDisk::default();
    let mut writer = LogWriter::open(&log_on(&disk), WriterOptions::new(MONDAY, schema())).unwrap();
    let [mut whole, mut from_memory, mut from_files] =
        [(); 3].map(|()| LogReader::at_tail(&writer));
    append_long(&mut writer, 1, false);
    writer.commit().unwrap();
    let limit = writer.written().lsn;
    let expected = whole.read(limit).unwrap().unwrap().bytes.to_vec();

    from_memory.limit_buffer(600);
    assert!(from_memory.fill_from_memory(&writer, limit) && from_memory.is_at_long());
    let (long, mut bytes) = (from_memory.take_long(limit).unwrap().1, Vec::new());
    assert!(long.copy_from_memory(&writer, long.all(), &mut bytes) && bytes == expected);

    from_files.limit_buffer(600);
    from_files.fill_from_files(limit).unwrap();
    let (mut long, mut bytes) = (from_files.take_long(limit).unwrap().1, Vec::new());
    long.copy_from_file(long.all(), &mut bytes).unwrap();
    assert!(bytes == expected && from_files.cursor() == whole.cursor());
}
