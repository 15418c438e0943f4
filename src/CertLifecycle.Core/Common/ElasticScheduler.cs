namespace CertLifecycle;

/// <summary>
/// Runs tasks on threads of its own, and adds one whenever none is free. A call that blocks for good, as on a mount
/// that has stopped answering, then costs one thread and does not starve the application's thread pool.
/// </summary>
internal sealed class ElasticScheduler : TaskScheduler
{
    private static readonly TimeSpan IdleLifetime = TimeSpan.FromSeconds(5);

    private readonly Lock _lock = new();

    // The thread that has worked last is used first, so that the others can end.
    private readonly List<Worker> _idle = [];

    protected override void QueueTask(Task task)
    {
        if (TakeIdleWorker() is { } worker)
        {
            worker.Give(task);
            return;
        }

        var thread = new Thread(() => Work(task)) { IsBackground = true, Name = "CertLifecycle" };
        thread.UnsafeStart();
    }

    protected override bool TryExecuteTaskInline(Task task, bool taskWasPreviouslyQueued) =>
        Current == this && !taskWasPreviouslyQueued && TryExecuteTask(task);

    protected override IEnumerable<Task> GetScheduledTasks() => [];

    private Worker? TakeIdleWorker()
    {
        lock (_lock)
        {
            if (_idle is not [.., var worker])
                return null;

            _idle.RemoveAt(_idle.Count - 1);
            return worker;
        }
    }

    private void Work(Task? task)
    {
        using var worker = new Worker();
        while (task is not null)
        {
            TryExecuteTask(task);
            task = WaitForTask(worker);
        }
    }

    // Returns null if none has come, and the thread is to end.
    private Task? WaitForTask(Worker worker)
    {
        lock (_lock)
            _idle.Add(worker);

        if (worker.Take(IdleLifetime) is { } task)
            return task;

        lock (_lock)
        {
            if (_idle.Remove(worker))
                return null;
        }

        // It was chosen just as its time ran out.
        return worker.Take(Timeout.InfiniteTimeSpan);
    }

    private sealed class Worker : IDisposable
    {
        private readonly SemaphoreSlim _hasTask = new(0);
        private Task? _task;

        public void Give(Task task)
        {
            _task = task;
            _hasTask.Release();
        }

        public Task? Take(TimeSpan timeout) => _hasTask.Wait(timeout) ? Interlocked.Exchange(ref _task, null) : null;

        public void Dispose() => _hasTask.Dispose();
    }
}
