using CertLifecycle.Acme;
using CertLifecycle.Definitions;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Hosting;

/// <summary>Checks the options, the store and the application's definitions, and reports all mistakes in one message.</summary>
internal sealed class SetupCheck(EngineEnvironment environment, StepFactory steps, IEnumerable<OwnedDefinition> definitions, IServiceProvider services, ILogger<SetupCheck> logger)
{
    /// <exception cref="OptionsValidationException">Something is wrong.</exception>
    public async Task RunAsync(CancellationToken cancellationToken)
    {
        var scope = new SettingsScope(environment.BaseDirectory, cipher: null);
        OptionsReader.Check(environment.Options, scope);
        await CheckRootsAsync(scope, cancellationToken);
        CheckStore(scope);
        CheckDefinitions(scope);

        if (scope.Warnings.Count > 0)
            logger.UnknownSettings("The configuration", string.Join(" ", scope.Warnings));
        if (scope.Problems.Count > 0)
            throw new OptionsValidationException(Options.DefaultName, typeof(CertLifecycleOptions), [Failures.List("CertLifecycle cannot start", [.. scope.Problems.Distinct()])]);
    }

    private async Task CheckRootsAsync(SettingsScope scope, CancellationToken cancellationToken)
    {
        try
        {
            if (environment.Options.Acme.TrustedRootsFile is { Length: > 0 } path && !path.Any(char.IsControl))
                TrustedRoots.ToPolicy(await TrustedRoots.ReadTextAsync(Path.GetFullPath(path, environment.BaseDirectory), cancellationToken), path);
        }
        catch (CertLifecycleException exception)
        {
            scope.Problems.Add($"Acme.TrustedRootsFile: {exception.Message}");
        }
    }

    private void CheckStore(SettingsScope scope)
    {
        try
        {
            if (services.GetService<IRenewalStore>() is null)
                scope.Problems.Add("No store is registered. Reference the package CertLifecycle.Stores and call UseFileStore(folder).");
        }
        catch (CertLifecycleException exception)
        {
            scope.Problems.Add(exception.Message);
        }
    }

    private void CheckDefinitions(SettingsScope scope)
    {
        var ids = new HashSet<string>(StringComparer.OrdinalIgnoreCase);
        foreach (var definition in definitions.Select(owned => owned.Definition))
        {
            var own = new SettingsScope(environment.BaseDirectory, cipher: null);
            DefinitionBinder.TryBind(definition, own, steps, environment.Options.Schedule);
            if (!ids.Add(definition.Id ?? ""))
                own.Problems.Add("it is defined twice. Ids are unique in any letter case.");

            // A mistake in the options shows again in every issuer that inherits it.
            scope.Problems.AddRange(own.Problems
                .Where(problem => !problem.StartsWith("issuer.", StringComparison.Ordinal) || !scope.Problems.Contains($"Acme.{problem["issuer.".Length..]}"))
                .Select(problem => $"Certificate '{Text.Excerpt(definition.Id ?? "", 60)}': {problem}").ToList());
        }
    }
}
