; Sharing a loop's rows among threads, and XLA's handler for every loop. A job is an array of words,
; which runtime.py names; it fills in all that follows a dollar sign.

declare i64 @malloc(i64)
declare void @free(i64)
declare i64 @memcpy(i64, i64, i64)
declare i32 @$pause()

define i64* @word(i64 %address, i64 %index) {
  %words = inttoptr i64 %address to i64*
  %word = getelementptr i64, i64* %words, i64 %index
  ret i64* %word
}

define i64 @get(i64 %address, i64 %index) {
  %word = call i64* @word(i64 %address, i64 %index)
  %value = load atomic i64, i64* %word acquire, align 8
  ret i64 %value
}

; Gives the value before.
define i64 @add(i64 %address, i64 %index, i64 %amount) {
  %word = call i64* @word(i64 %address, i64 %index)
  %before = atomicrmw add i64* %word, i64 %amount acq_rel
  ret i64 %before
}

; Calls a function of XLA's, and gives its answer. One that fails to schedule only costs a helper.
define i64 @ask(i64 %frame, i64 %slot, i64 %first, i64 %second) {
  %api = call i64 @get(i64 %frame, i64 $api)
  %context = call i64 @get(i64 %frame, i64 $context)
  %a = insertvalue [6 x i64] [i64 48, i64 0, i64 0, i64 0, i64 0, i64 0], i64 %context, 2
  %b = insertvalue [6 x i64] %a, i64 %first, 3
  %c = insertvalue [6 x i64] %b, i64 %second, 4
  %memory = alloca [6 x i64]
  store [6 x i64] %c, [6 x i64]* %memory
  %arguments = ptrtoint [6 x i64]* %memory to i64
  %address = call i64 @get(i64 %api, i64 %slot)
  %function = inttoptr i64 %address to i64 (i64)*
  call i64 %function(i64 %arguments)
  %answer = call i64 @get(i64 %arguments, i64 5)
  ret i64 %answer
}

; Copies the addresses of the data in one of the frame's lists of buffers, and gives their end.
define i64 @list(i64 %frame, i64 %which, i64 %to) {
start:
  %count = call i64 @get(i64 %frame, i64 %which)
  %place = add i64 %which, 2
  %buffers = call i64 @get(i64 %frame, i64 %place)
  br label %test
test:
  %k = phi i64 [0, %start], [%next, %copy]
  %slot = call i64* @word(i64 %to, i64 %k)
  %more = icmp slt i64 %k, %count
  br i1 %more, label %copy, label %end
copy:
  %buffer = call i64 @get(i64 %buffers, i64 %k)
  %data = call i64 @get(i64 %buffer, i64 3)
  store i64 %data, i64* %slot
  %next = add i64 %k, 1
  br label %test
end:
  %last = ptrtoint i64* %slot to i64
  ret i64 %last
}

define void @work(i64 %job) {
  %rows = call i64 @get(i64 %job, i64 $rows)
  %step = call i64 @get(i64 %job, i64 $step)
  %address = call i64 @get(i64 %job, i64 $run)
  %run = inttoptr i64 %address to i64 (i64*, i64, i64)*
  %arrays = call i64* @word(i64 %job, i64 $arrays)
  br label %take
take:
  %start = call i64 @add(i64 %job, i64 $taken, i64 %step)
  %more = icmp slt i64 %start, %rows
  br i1 %more, label %compute, label %end
compute:
  %far = add i64 %start, %step
  %whole = icmp slt i64 %far, %rows
  %stop = select i1 %whole, i64 %far, i64 %rows
  %nan = call i64 %run(i64* %arrays, i64 %start, i64 %stop)
  call i64 @add(i64 %job, i64 $nans, i64 %nan)
  call i64 @add(i64 %job, i64 $done, i64 %step)
  br label %take
end:
  ret void
}

; Waits for rows that a helper has begun, but not for a helper to start: none may be free.
define void @finish(i64 %job) {
  call void @work(i64 %job)
  %rows = call i64 @get(i64 %job, i64 $rows)
  br label %wait
wait:
  %done = call i64 @get(i64 %job, i64 $done)
  %busy = icmp slt i64 %done, %rows
  br i1 %busy, label %pause, label %end
pause:
  call i32 @$pause()
  br label %wait
end:
  ret void
}

define i64 @release(i64 %plan_or_job) {
  %before = call i64 @add(i64 %plan_or_job, i64 $users, i64 -1)
  ret i64 %before
}

; Under XLA a job is a copy of the call's plan, which the last of its users frees.
define void @help(i64 %job) {
  call void @work(i64 %job)
  %users = call i64 @release(i64 %job)
  %last = icmp eq i64 %users, 1
  %garbage = select i1 %last, i64 %job, i64 0
  call void @free(i64 %garbage)
  ret void
}

define i64 @execute(i64 %frame) {
  %extension = call i64 @get(i64 %frame, i64 $extension)
  %asked = icmp ne i64 %extension, 0
  br i1 %asked, label %describe, label %start
describe:
  %metadata = call i64 @get(i64 %extension, i64 3)
  %version = call i64* @word(i64 %metadata, i64 3)
  store i64 $version, i64* %version
  ret i64 0
start:
  %plan = call i64 @ask(i64 %frame, i64 $state_get, i64 0, i64 $type_id)
  %size = call i64 @get(i64 %plan, i64 $size)
  %job = call i64 @malloc(i64 %size)
  call i64 @memcpy(i64 %job, i64 %plan, i64 %size)
  %arrays = call i64* @word(i64 %job, i64 $arrays)
  %table = ptrtoint i64* %arrays to i64
  %results = call i64 @list(i64 %frame, i64 $arguments, i64 %table)
  call i64 @list(i64 %frame, i64 $results, i64 %results)
  br label %hire
hire:
  %helpers = call i64 @add(i64 %job, i64 $helpers, i64 -1)
  %more = icmp sgt i64 %helpers, 0
  br i1 %more, label %schedule, label %compute
schedule:
  call i64 @add(i64 %job, i64 $users, i64 1)
  call i64 @ask(i64 %frame, i64 $schedule, i64 ptrtoint (void (i64)* @help to i64), i64 %job)
  br label %hire
compute:
  call void @finish(i64 %job)
  call void @help(i64 %job)
  ret i64 0
}
