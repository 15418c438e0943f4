using CertLifecycle.Binding;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Services;

/// <summary>
/// Creates the store, and says whether one is registered. It throws if the store's settings are wrong.
/// </summary>
internal delegate bool StoreProbe();

/// <summary>
/// Finds every mistake in the options and in the application's definitions, and throws them as one message.
/// </summary>
internal sealed class SetupCheck(
    EngineEnvironment environment,
    StepFactory steps,
    ApplicationDefinitions application,
    PublicSuffixes suffixes,
    StoreProbe hasStore,
    ILoggerFactory loggers
)
{
    private readonly ILogger _logger = loggers.CreateLogger(LogCategories.Setup);

    public async Task RunAsync(CancellationToken cancellationToken)
    {
        var options = environment.Options;
        var scope = new SettingsScope(environment.BaseDirectory, cipher: null);
        OptionsReader.Check(options, scope);
        if (options.Acme.TrustedRootsFile is { Length: > 0 } path && !path.Any(char.IsControl))
        {
            await TryAsync("Acme.TrustedRootsFile: ", async () =>
                TrustedRoots.ToPolicy(
                    await TrustedRoots.ReadTextAsync(Path.GetFullPath(path, scope.BaseDirectory), cancellationToken),
                    path
                )
            );
        }
        if (
            options.Acme.AccountKey is { Length: > 0 } key
            && Secret.Check(key) is null
            && new Secret(key, "Acme.AccountKey", scope.BaseDirectory, null) is { IsLiteral: false } reference
        )
        {
            await TryAsync("", async () => await reference.RevealAsync(cancellationToken));
        }
        if (
            options.PublicSuffixListFile?.Any(char.IsControl) != true
            && application.Current.Values.Any(owned => owned.Definition?.Split == OrderSplit.Domain)
        )
        {
            await TryAsync("", () => suffixes.GetAsync(cancellationToken));
        }
        await TryAsync("", () =>
            hasStore()
                ? Task.CompletedTask
                : throw new CertLifecycleException(
                    ErrorKind.Configuration,
                    "No store is registered. Reference the package CertLifecycle.Stores and call UseFileStore(folder)."
                )
        );
        CheckDefinitions(scope);

        if (scope.Warnings.Count > 0)
            _logger.UnknownSettings("The configuration", string.Join(" ", scope.Warnings));
        if (scope.Problems.Count > 0)
        {
            throw new OptionsValidationException(
                Options.DefaultName,
                typeof(CertLifecycleOptions),
                [Failures.List("CertLifecycle cannot start", [.. scope.Problems.Distinct()])]
            );
        }

        async Task TryAsync(string prefix, Func<Task> check)
        {
            try
            {
                await check();
            }
            catch (CertLifecycleException exception)
            {
                scope.Problems.Add(prefix + exception.Message);
            }
        }
    }

    private void CheckDefinitions(SettingsScope scope)
    {
        foreach (var (id, definition, error) in application.Current.Values)
        {
            if (error is not null)
                scope.Problems.Add(error.Message);
            var own = new SettingsScope(environment.BaseDirectory, cipher: null);
            if (definition is not null)
                DefinitionBinder.TryBind(definition, own, steps, environment.Options);

            // A mistake in the options shows again in every issuer that inherits it.
            scope.Problems.AddRange(
                own.Problems.Where(problem =>
                        !problem.StartsWith("issuer.", StringComparison.Ordinal)
                        || !scope.Problems.Contains($"Acme.{problem["issuer.".Length..]}")
                    )
                    .Select(problem => $"Certificate '{Text.Excerpt(id, 60)}': {problem}")
                    .ToList()
            );
        }
    }
}
