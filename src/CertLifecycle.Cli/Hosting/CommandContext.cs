namespace CertLifecycle.Cli;

/// <summary>One run of a command: its arguments, its terminal and, once it is opened, the engine.</summary>
internal sealed class CommandContext(Arguments arguments, Terminal terminal, CancellationToken cancellationToken)
    : IAsyncDisposable
{
    private ToolServices? _services;

    /// <summary>Who runs the command, as the history and the audit record it.</summary>
    public static string Caller => $"{Environment.UserName} (certlifecycle)";

    public Arguments Arguments => arguments;

    public Terminal Terminal => terminal;

    public CancellationToken Cancellation => cancellationToken;

    public StoreLocation Store => field ??= StoreLocation.From(arguments);

    /// <summary>Available after <see cref="OpenAsync"/>.</summary>
    public ToolServices Services => _services ?? throw new InvalidOperationException("The store has not been opened.");

    public RenewOptions CreateRenewOptions() =>
        new()
        {
            TriggeredBy = Caller,
            Force = arguments.Has(Flags.Force),
            NoCache = arguments.Has(Flags.NoCache),
            DryRun = arguments.Has(Flags.DryRun),
            WaitForReview = arguments.Has(Flags.Now),
            Progress = new ProgressLines(terminal, arguments.Has(Flags.Verbose)),
        };

    /// <summary>Reads the settings and opens the store, unless that has been done.</summary>
    public async Task<ICertificateManager> OpenAsync()
    {
        if (_services is null)
        {
            var settings = await SettingsFile.ReadAsync(Store.Folder, terminal, cancellationToken);
            settings.ApplyEnvironment();
            _services = new ToolServices(settings, Store, arguments, terminal);

            // Opened here, so that a store that cannot be used is a failure and not wrong usage.
            _services.OpenStore();
        }

        return _services.Manager;
    }

    /// <summary>For a command that makes no sense on a new store.</summary>
    public Task<ICertificateManager> OpenExistingAsync()
    {
        if (Store.SeemsMistyped)
        {
            throw new CertLifecycleException(
                ErrorKind.Store,
                $"There is no store in {Store}. Correct the path, mount its disk, or enroll a certificate first."
            );
        }

        return OpenAsync();
    }

    /// <summary>The renewals that --id and --friendlyname select. There must be one at least.</summary>
    public async Task<IReadOnlyList<RenewalStatus>> SelectRenewalsAsync()
    {
        var filter = arguments.Filter()
            ?? throw new UsageException(
                $"Say which renewal, with {Flags.Id} or {Flags.FriendlyName}. The command list shows them."
            );

        var manager = await OpenExistingAsync();
        var renewals = await manager.ListAsync(filter, cancellationToken);
        if (renewals.Count == 0)
            throw NoRenewalMatches();

        return renewals;
    }

    public CertLifecycleException NoRenewalMatches()
    {
        var selection = Text.Excerpt($"{arguments.Get(Flags.Id)} {arguments.Get(Flags.FriendlyName)}");
        return new CertLifecycleException(
            ErrorKind.Configuration,
            $"No renewal in {Store} matches '{selection}'. The command list shows them."
        );
    }

    /// <summary>Logs a failure that ends the command. There is no log before the store has been opened.</summary>
    public void LogFailure(string message, Exception? exception) =>
        _services?.Logger.Log(LogLevel.Error, new EventId(RunLog.CommandFailed), message, exception, (text, _) => text);

    public ValueTask DisposeAsync() => _services?.DisposeAsync() ?? ValueTask.CompletedTask;
}
