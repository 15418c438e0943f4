using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Primitives;

namespace CertLifecycle.Binding;

/// <summary>What this application defines right now, in code and in configuration.</summary>
internal sealed class ApplicationDefinitions : IDisposable
{
    private readonly Lock _lock = new();
    private readonly IEnumerable<OwnedDefinition> _code;
    private readonly List<ConfiguredDefinitions> _sources;
    private readonly EngineEnvironment _environment;
    private readonly RenewalChanges _changes;
    private readonly ILogger _logger;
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
        _code = code;
        _sources = [.. configurations.DistinctBy(IdentityOf)];
        _environment = environment;
        _changes = changes;
        _logger = loggers.CreateLogger(LogCategories.ApplicationDefinitions);
        _subscriptions = _sources.ConvertAll(source =>
            ChangeToken.OnChange(source.Configuration.GetReloadToken, OnReloaded)
        );
    }

    /// <summary>A new object after each reload.</summary>
    public IReadOnlyDictionary<string, OwnedDefinition> Current
    {
        get
        {
            lock (_lock)
                return _current ??= Read();
        }
    }

    public OwnedDefinition? Find(string id) => Current.GetValueOrDefault(id);

    public void Dispose() => _subscriptions.ForEach(subscription => subscription.Dispose());

    // GetSection returns a new object at each call, so sections are compared by their paths.
    private static object IdentityOf(ConfiguredDefinitions source) =>
        source.Configuration is IConfigurationSection section ? section.Path : source.Configuration;

    private void OnReloaded()
    {
        lock (_lock)
            _current = null;
        _changes.Notify(null);
    }

    private Dictionary<string, OwnedDefinition> Read()
    {
        List<string> warnings = [];
        var configured = _sources.SelectMany(source => source.Read(_environment.BaseDirectory, warnings));

        var definitions = new Dictionary<string, OwnedDefinition>(StringComparer.OrdinalIgnoreCase);
        foreach (var owned in _code.Concat(configured))
        {
            if (!definitions.TryAdd(owned.Id, owned))
                definitions[owned.Id] = AsDuplicate(definitions[owned.Id]);
        }

        if (warnings.Count > 0)
            _logger.UnknownSettings("The configuration", string.Join(" ", warnings));

        return definitions;
    }

    private static OwnedDefinition AsDuplicate(OwnedDefinition first) =>
        first with
        {
            Error = new RenewalError(
                ErrorKind.Configuration,
                $"Certificate '{Text.Excerpt(first.Id, 60)}' is defined twice. Ids are unique in any letter case."
            ),
        };
}
