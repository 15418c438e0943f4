namespace Simulator;

internal sealed record Settings(TimeSpan Duration, Safeguards Safeguards, bool PrintsLog)
{
    /// <summary>Every node is a weekly timer, and every certificate lasts 90 days.</summary>
    public bool IsWeekly { get; init; }

    /// <summary>How often a node looks at every renewal.</summary>
    public TimeSpan Period => TimeSpan.FromDays(IsWeekly ? 7 : 1);
}

/// <summary>One to three nodes with a store and a CA. The seed decides all that happens to them.</summary>
internal sealed class Deployment : IDisposable
{
    private readonly Random _processSeeds;
    private readonly Mishaps _mishaps;
    private readonly PriorityQueue<Func<Task>, (DateTimeOffset At, int Order)> _planned = new();
    private int _plannedCount;

    public Deployment(int seed, Settings settings)
    {
        var random = new Random(seed);
        _processSeeds = new Random(random.Next());
        Settings = settings;
        Clock = new Timeline.Clock(Timeline);
        Store = new SharedStore(Timeline);
        Application = new Application(ChangesKeyType: random.Next(3) == 0);
        Slots = random.GetItems([1, 2, 4], 1)[0];
        Nodes =
        [
            .. Enumerable
                .Range(1, random.GetItems([1, 1, 1, 2, 2, 3], 1)[0])
                .Select(number => new Node(
                    this,
                    $"node{number}",
                    isService: !settings.IsWeekly && random.Next(2) == 0
                )),
        ];

        var apiDays = settings.IsWeekly ? 90 : random.GetItems([6, 6, 45], 1)[0];
        var otherDays = settings.IsWeekly ? 90 : random.GetItems([45, 90], 1)[0];
        Ca = new TestCa(Clock)
        {
            Options = { Validation = TestValidation.AlwaysValid, RenewalInfoInterval = TimeSpan.FromDays(1) },
        };
        Ca.Options.OffersRenewalInfo = random.Next(8) > 0;
        Ca.Options.ChooseLifetime = names =>
            TimeSpan.FromDays(
                names[0].Split('.')[0] switch
                {
                    "api" => apiDays,
                    "shop" or "pay" or "blog" => otherDays,
                    _ => 1,
                }
            );

        Promises = new Promises(this);
        _mishaps = new Mishaps(this, new Random(random.Next()));
        var roles = string.Join(", ", Nodes.Select(node => node.IsService ? "service" : "timer"));
        Note(
            $"{roles}; {Slots} slots; {apiDays} and {otherDays} days; renewal information: {Ca.Options.OffersRenewalInfo}; {Application}"
        );
    }

    public Settings Settings { get; }

    public Timeline Timeline { get; } = new();

    public Timeline.Clock Clock { get; }

    public SharedStore Store { get; }

    public TestCa Ca { get; }

    public Application Application { get; }

    public int Slots { get; }

    public List<Node> Nodes { get; }

    public Promises Promises { get; }

    public HashSet<string> DeadNames { get; } = [];

    /// <summary>In memory where there is such a file system, since every write is flushed.</summary>
    public string Folder { get; } =
        Path.Combine(Directory.Exists("/dev/shm") ? "/dev/shm" : Path.GetTempPath(), $"simulator-{Guid.NewGuid():N}");

    public List<string> Schedule { get; } = [];

    public string Summary => $"{Schedule.Count - 1} events, {Ca.Certificates.Count} certificates, {Promises.Summary}";

    public int NextProcessSeed() => _processSeeds.Next();

    public void Note(string happening)
    {
        Schedule.Add($"{Timeline.Stamp}: {happening}");
        if (Settings.PrintsLog)
            Console.WriteLine($"== {Schedule[^1]}");
    }

    public void Plan(TimeSpan delay, Func<Task> action) =>
        _planned.Enqueue(action, (Timeline.Now + delay, _plannedCount++));

    /// <summary>Returns the first promise that is broken, or null.</summary>
    public async Task<string> RunAsync()
    {
        foreach (var node in Nodes)
            await node.StartAsync(version: 1);

        _mishaps.PlanNext();
        while (Timeline.Now < Timeline.Start + Settings.Duration)
        {
            _planned.TryPeek(out _, out var next);
            await Timeline.RunUntilAsync(Times.Min(next.At, Timeline.Now + Settings.Period));
            if (next.At <= Timeline.Now)
                await _planned.Dequeue()();

            await Timeline.SettleAsync();
            if (await Promises.FindBrokenAsync() is { } broken)
                return $"{Timeline.Stamp}: {broken}";
        }

        return null;
    }

    public void Dispose()
    {
        if (Directory.Exists(Folder))
            Directory.Delete(Folder, recursive: true);
    }
}
