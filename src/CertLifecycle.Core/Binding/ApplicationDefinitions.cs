using Microsoft.Extensions.Primitives;

namespace CertLifecycle.Binding;

/// <summary>What this application defines right now, in code and in configuration.</summary>
internal sealed class ApplicationDefinitions : IDisposable
{
    private readonly Lock _lock = new();
    private readonly Func<Dictionary<string, OwnedDefinition>> _read;
    private readonly List<IDisposable> _subscriptions;
    private Dictionary<string, OwnedDefinition>? _current;

    public ApplicationDefinitions(
        IEnumerable<OwnedDefinition> code,
        IEnumerable<ConfiguredDefinitions> configurations,
        EngineEnvironment environment,
        RenewalChanges changes,
        ILoggerFactory loggers
    )
    {
        var logger = loggers.CreateLogger(LogCategories.ApplicationDefinitions);
        List<ConfiguredDefinitions> sources =
        [
            .. configurations.DistinctBy(source =>
                (source.Configuration as Microsoft.Extensions.Configuration.IConfigurationSection)?.Path
                ?? (object)source.Configuration
            ),
        ];
        _read = () =>
        {
            List<string> warnings = [];
            var all = code.Concat(sources.SelectMany(source => source.Read(environment.BaseDirectory, warnings)))
                .GroupBy(owned => owned.Id, StringComparer.OrdinalIgnoreCase)
                .ToDictionary(
                    group => group.Key,
                    group => group.Count() == 1 ? group.First() : Twice(group.First()),
                    StringComparer.OrdinalIgnoreCase
                );
            if (warnings.Count > 0)
                logger.UnknownSettings("The configuration", string.Join(" ", warnings));
            return all;
        };
        _subscriptions = sources.ConvertAll(source => ChangeToken.OnChange(source.Configuration.GetReloadToken, () =>
            {
                lock (_lock)
                    _current = null;
                changes.Notify(null);
            }));
    }

    /// <summary>A new object after each reload.</summary>
    public IReadOnlyDictionary<string, OwnedDefinition> Current
    {
        get
        {
            lock (_lock)
                return _current ??= _read();
        }
    }

    public OwnedDefinition? Find(string id) => Current.GetValueOrDefault(id);

    public void Dispose() => _subscriptions.ForEach(subscription => subscription.Dispose());

    private static OwnedDefinition Twice(OwnedDefinition first) =>
        first with
        {
            Error = new RenewalError(
                ErrorKind.Configuration,
                $"Certificate '{Text.Excerpt(first.Id, 60)}' is defined twice. Ids are unique in any letter case."
            ),
        };
}
